site_name: gpecore
site_description: A fast, high-order solver for the Gross-Pitaevskii equation
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: "*.py\n__pycache__"
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, toc.integrate]

markdown_extensions: [pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            filters: ["!^_"]

nav:
  - Home: index.md
  - Start: [installing.md, getting-started.md, experiments.md, recipes.md, examples.md]
  - Other codes: [comparison.md, translating.md]
  - Physics: [conventions.md, terms.md, nonlocal.md, spinors.md, round.md, spectra.md, open.md, own.md]
  - Running: [choosing.md, analysis.md, arrays.md, files.md, embedding.md, clusters.md]
  - Evidence: [performance.md, validation.md, method.md, paper.md]
  - Look up: [reference.md, api.md, changelog.md, architecture.md, contributing.md, benchmarks.md]
not_in_nav: gallery/*.md
