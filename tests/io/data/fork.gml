Creator "a test"
graph [
  directed 1
  # ids need not be in order
  node [ id 4 label "fossil" graphics [ x 1.5 y -2 ] ]
  node [ id 1 label "&#233;meu [1]" ]
  node [ id 2 label "fossil" ]
  node [ id 3 note "two
lines" ]
  edge [ source 4 target 1 length 0.5 ]
  edge [ source 4 target 2 weight 3 ]
  edge [ source 2 target 3 ]
]
