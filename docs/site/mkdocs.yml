site_name: lagderiv
site_description: Stretching, coherent structures and their exact derivatives, from equations or data
docs_dir: ..
site_dir: ../../build/site
exclude_docs: /site/
strict: true
use_directory_urls: false  # so that the pages can be opened as files

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # which would be fetched from the network
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

hooks: [mathematics.py]

markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../.., ../../.ci/mypy]  # the second gives kernels/ its installed name
          options:
            preload_modules: [lagderiv_kernels]
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            show_signature_annotations: false
            inherited_members: true
            members_order: source
            filters: ["!^_"]

nav:
  - Start: index.md
  - ideas.md
  - gallery.md
  - faq.md
  - Tutorials:
      - tutorials/first-flow.md
      - tutorials/sea-map.md
      - tutorials/eddies.md
      - tutorials/piv.md
      - tutorials/model-output.md
      - tutorials/spectrum.md
      - tutorials/derivatives.md
  - Guides:
      - guides/installing.md
      - guides/your-own-flow.md
      - guides/studies.md
      - guides/large-systems.md
      - guides/real-data.md
      - guides/model-grids.md
      - guides/meshes.md
      - guides/piv-files.md
      - guides/coasts-and-gaps.md
      - guides/snapshots.md
      - guides/ridges-and-curves.md
      - guides/vortices.md
      - guides/method-and-step.md
      - guides/large-runs.md
      - guides/drawing.md
      - guides/export.md
  - Reference:
      - api.md
      - reference/python.md
      - reference/fields-and-format.md
      - reference/combinations.md
      - reference/data-conventions.md
      - reference/theory.md
      - reference/performance.md
      - reference/glossary.md
      - reference/literature.md
  - For developers:
      - architecture.md
      - reference/steps-and-checks.md
