site_name: seqcop
theme:
  name: readthedocs
  highlightjs: false # it would be loaded from the network
use_directory_urls: false # the built pages open from disk
hooks: [docs/theme/hooks.py]
extra_css: [theme/extra.css]
exclude_docs: |
  theme/*.py
  theme/python/
  __pycache__/
validation: { anchors: warn, omitted_files: warn }
markdown_extensions:
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      custom_templates: docs/theme
      handlers:
        python:
          options:
            extensions: [docs/theme/defaults.py]
            docstring_style: numpy
            docstring_options: { warnings: false }
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            line_length: 1000 # the page wraps a signature
            filters: ["!^_"]
            members: false
            heading_level: 3
nav:
  - Start:
      - index.md
      - choosing.md
  - Tasks:
      - analyze.md
      - record.md
      - prepare.md
      - changepoint.md
      - targets.md
      - segments.md
      - margins.md
      - maps.md
      - compare.md
      - monitor.md
      - process.md
      - estimators.md
      - bootstrap.md
      - simulation.md
  - Notebooks:
      - examples/stocks_and_oil.md
      - examples/gridded_field.md
      - examples/stored_process.md
  - Running:
      - command.md
      - files.md
      - report.md
      - store.md
      - clusters.md
      - limits.md
  - Background:
      - reference.md
      - methods.md
      - validity.md
      - paper.md
      - performance.md
      - npcp.md
      - architecture.md
