site_name: bayesepi
theme:
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
nav:
  - Start here: index.md
  - install.md
  - Your question:
      - growing.md
      - intervals.md
      - late-reports.md
      - surveillance.md
      - shares.md
      - signals.md
      - trends.md
      - batch.md
      - measures.md
      - outbreaks.md
      - forecasts.md
      - hub-forecasts.md
      - trust.md
      - priors.md
  - Reference:
      - reading.md
      - results.md
      - limits.md
      - coming-from.md
      - benchmarks.md
      - api.md
  - Methods:
      - models/index.md
      - models/renewal.md
      - models/signals.md
      - models/shares.md
      - models/measures.md
      - models/nowcast.md
      - models/regions.md
      - models/outbreaks.md
      - models/contact.md
      - models/fractional.md
      - models/phases.md
      - models/sir.md
      - papers-data.md
  - For developers:
      - numpyro.md
      - speed.md
      - architecture.md
validation:
  anchors: warn
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.superfences
extra_css: [extra.css]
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
            docstring_options: { warn_missing_types: false, returns_multiple_items: false }
