site_name: seqcop
theme: readthedocs
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            show_root_heading: true
            show_source: false
            heading_level: 3
nav:
  - index.md
  - Tasks:
      - changepoint.md
      - segments.md
      - margins.md
      - maps.md
      - process.md
      - estimators.md
      - bootstrap.md
      - simulation.md
  - Running:
      - command.md
      - files.md
      - store.md
      - clusters.md
      - limits.md
  - Background:
      - methods.md
      - validity.md
      - performance.md
      - npcp.md
      - reference.md
      - architecture.md
