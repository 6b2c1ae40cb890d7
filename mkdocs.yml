# `make docs` builds the manual into site/. A broken link, or a page that `nav` lacks, is an error.
site_name: Allocant
site_description: How many units each store gets, and at what price
strict: true
use_directory_urls: false # so that the pages also open from disk
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Tutorial:
      - A first plan, and every Monday: tutorial.md
      - In a notebook: notebook.ipynb
  - Jobs:
      - Plan a chain, and the buy: chain.md
      - Plan from sales: history.md
      - Top up every week: replenishment.md
      - Review and override a plan: review.md
      - Replay the past: replay.md
      - Ship prepacks: prepacks.md
      - Move stock between stores: transfers.md
      - Price or mark down a style: styles.md
      - Mark down store by store: markdowns.md
      - Share out the last cases: minimums.md
      - Bring your own forecast: periods.md
      - Sell seats and rooms: sequential.md
      - Price against a rival: rival.md
      - Compare revisions: comparing.md
  - Reference:
      - allocant plan: plan.md
      - Showing and exporting: export.md
      - The report: report.md
      - Parameters: parameters.md
      - Table files: files.md
      - Joining tables: tables.md
      - Cleaning a history: cleaning.md
      - Result views: views.md
      - SQL cookbook: cookbook.md
      - Python: python.md
      - Python API: api.md
      - Workspaces: workspace.md
      - Upgrading: upgrading.md
  - Method:
      - The model: model.md
      - The paper: paper.md
      - The forecast: forecast.md
      - Large studies: scale.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocs-jupyter:
      include: ["*.ipynb"]
      execute: true
      allow_errors: false
      include_source: true
      cache: false
  - mkdocstrings:
      handlers:
        python:
          paths: [pipeline]
          options:
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
