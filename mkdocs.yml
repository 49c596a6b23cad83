site_name: bayesepi
theme:
  name: material
  font: false
nav:
  - index.md
  - reading.md
  - results.md
  - Models:
      - models/renewal.md
      - surveillance.md
      - models/contact.md
      - models/fractional.md
      - models/phases.md
      - models/sir.md
  - forecasts.md
  - batch.md
  - coming-from.md
  - benchmarks.md
  - architecture.md
  - api.md
validation:
  anchors: warn
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.superfences
extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-mml-chtml.js
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., models, inference]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ["!^_"]
            heading_level: 3
            docstring_options: { warn_missing_types: false }
