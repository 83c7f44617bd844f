site_name: dcis-fem
site_description: Simulate ductal carcinoma in situ on a moving mesh, and recover its consumption law
strict: true
use_directory_urls: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [scripts/manual.py]
watch: [README.md, dcis_fem]
not_in_nav: /source/
exclude_docs: "*.ipynb"

theme:
  name: material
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
      - tutorial.md
      - gallery.md
      - Notebook: notebook.md
  - Guides:
      - A probe's trace: measured-data.md
      - Spheroid sizes: spheroids.md
      - Species, states and treatment: species.md
      - Unknown functions: functions.md
      - Outlines as data: outlines.md
      - Forecasts and comparisons: forecasts.md
      - A slide's outline: geometry.md
      - A duct in 3D: three-dimensions.md
      - Tumours that touch the wall: contact.md
      - The length of a lesion: lesions.md
      - A cluster: clusters.md
      - Inexact inputs: uncertainty.md
      - Lumens that split and close: patterns.md
      - Your own UFL and iterations: fenicsx.md
  - Reference:
      - install.md
      - case-file.md
      - commands.md
      - outputs.md
      - api.md
      - licences.md
  - Explanation:
      - model.md
      - method.md
      - paper.md
      - verification.md
      - performance.md
      - architecture.md
