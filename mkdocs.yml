site_name: dask-mra
site_description: Recover a signal or an image from many noisy, shifted and stretched copies
site_dir: build/site
use_directory_urls: false  # so that the site opens from the disk, without a server
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Getting started: index.md
  - Glossary: glossary.md
  - How-to:
      - Sweeps: sweeps.md
      - Clusters: cluster.md
      - Your own estimator and model: workbench.md
      - Rows of pulses: rows.md
      - Continuous recordings: continuous.md
      - Images: images.md
  - Method:
      - The model and the paper's estimator: method/index.md
      - The moment fit: method/fit.md
      - The fit with the covariance: method/moments.md
      - The likelihood: method/likelihood.md
      - Rows: method/rows.md
      - Recordings: method/recordings.md
      - Images: method/images.md
      - What instruments add: method/instruments.md
  - Results:
      - The paper's experiments: paper.md
      - Accuracy: accuracy.md
      - Comparison with other tools: comparison.md
      - Real data: real-data.md
      - Performance: performance.md
  - Reference:
      - Command line: command-line.md
      - Python: interface.md
      - API: api.md
      - Warnings: warnings.md
      - Formats: formats.md
      - The store: store.md
      - Development: development.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the reader's own fonts, so that no page calls another host
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/docstrings.py]
            heading_level: 3
            members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
