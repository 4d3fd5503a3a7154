title: Kernel EDMD for predictive control
author: the kedmd-lit contributors
copyright: "2026"
only_build_toc_files: true
# Without these the build would execute the notebooks of installed packages.
exclude_patterns: [_build, .venv, ".*", "**.ipynb_checkpoints", assignments, benchmarks, checks, docs, tests,
  release, submissions, grades]

execute:
  execute_notebooks: cache  # filled by book/_ext/run_chapters.py
  allow_errors: false
  stderr_output: error
  timeout: 300

bibtex_bibfiles: [book/references.bib]

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

html:
  extra_footer: Text under CC BY 4.0, code under the MIT licence.

latex:
  latex_documents:
    targetname: kedmd-lit.tex

sphinx:
  # The variable BOOK_REPOSITORY sets the Binder, Colab and source buttons; see docs/publishing.md.
  local_extensions:
    repository: book/_ext
    no_thebe: book/_ext
    links: book/_ext
    subject_index: book/_ext
    run_chapters: book/_ext
    course_page: book/_ext
    print_edition: book/_ext
  extra_extensions: [sphinx_proof, sphinx_exercise, sphinx-mathjax-offline, sphinx.ext.autodoc, sphinx.ext.napoleon]
  config:
    bibtex_reference_style: author_year
    nb_execution_raise_on_error: true
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_custom_sections: [[Attributes, params_style]]
    add_module_names: false
    nb_merge_streams: true
    html_static_path: [book/_static]
    html_css_files: [book.css, playgrounds/playgrounds.css]
    html_js_files: [frames.js, scrolling.js, search.js, playgrounds/kernels.js, playgrounds/kedmd.js, playgrounds/mpc.js,
      playgrounds/widgets.js, playgrounds/interpolation.js, playgrounds/loop.js]
    html_theme_options:
      navbar_persistent: []  # a second search box, in a bar of its own
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
