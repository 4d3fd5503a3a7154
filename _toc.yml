format: jb-book
root: book/index
parts:
  - caption: Learning a model
    numbered: 1
    chapters:
      - file: book/tour
      - file: book/rkhs
      - file: book/fill
      - file: book/koopman
      - file: book/control
  - caption: Controlling with it
    numbered: 1
    chapters:
      - file: book/mpc
      - file: book/controllability
      - file: book/stability
      - file: book/proof
      - file: book/guarantee
      - file: book/experiment
  - caption: Applications
    numbered: 1
    chapters:
      - file: book/beyond
      - file: book/tanks
      - file: book/reactor
      - file: book/own-data
      - file: book/rig
      - file: book/contest
  - caption: Appendices
    chapters:
      - file: book/one-page
      - file: book/course
      - file: book/notation
      - file: book/glossary
      - file: book/differences
      - file: book/paper-map
      - file: book/api
        sections:
          - file: book/api/interpolation
          - file: book/api/geometry
          - file: book/api/models
          - file: book/api/systems
          - file: book/api/data
          - file: book/api/bounds
          - file: book/api/mpc
          - file: book/api/ipopt
          - file: book/api/stability
          - file: book/api/safety
          - file: book/api/tracking
          - file: book/api/tools
      - file: book/bibliography
      - file: genindex
