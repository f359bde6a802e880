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
  - Start here:
      - index.md
      - climate.md
      - markets.md
  - Guides:
      - analyze.md
      - prepare.md
      - maps.md
      - compare.md
      - monitor.md
      - changepoint.md
      - estimators.md
      - simulation.md
      - store.md
  - How it works, and how well:
      - methods.md
      - validity.md
      - performance.md
      - architecture.md
  - Reference:
      - reference.md
      - command.md
      - files.md
