site_name: dcis-fem
site_description: Simulate ductal carcinoma in situ on a moving mesh, and recover its consumption law
docs_dir: build/manual  # scripts/build_site.py fills it, and runs Zensical
use_directory_urls: false

theme:
  variant: classic
  font: false  # the site needs no network
  palette: { primary: blue grey, accent: red }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [manual.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            show_signature_annotations: false
            separate_signature: true
            members_order: source
            docstring_section_style: list

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }

nav:
  - First results:
      - Overview: index.md
      - install.md
      - From a spreadsheet to a forecast: tutorial.md
      - From the paper's equations to its map: paper-tutorial.md
      - gallery.md
      - Notebook: notebook.md
  - Guides to data:
      - Spheroid sizes: spheroids.md
      - A probe's trace: measured-data.md
      - Outlines as data: outlines.md
      - Inexact inputs: uncertainty.md
      - Unknown functions: functions.md
      - Forecasts and comparisons: forecasts.md
  - Guides to models:
      - A duct and its law: duct.md
      - Species, states and treatment: species.md
      - A slide's outline: geometry.md
      - Lumens that split and close: patterns.md
      - Tumours that touch the wall: contact.md
      - The length of a lesion: lesions.md
      - A duct in 3D: three-dimensions.md
      - Your own UFL: fenicsx.md
      - A cluster: clusters.md
  - Reference:
      - limits.md
      - case-file.md
      - tables.md
      - shape-files.md
      - commands.md
      - outputs.md
      - api.md
      - licences.md
  - Explanation:
      - model.md
      - method.md
      - paper.md
      - verification.md
      - published.md
      - performance.md
      - architecture.md
