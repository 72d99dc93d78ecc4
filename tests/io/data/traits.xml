<?xml version="1.0" standalone="yes"?>
<beast>
  <alignment id="dna" dataType="nucleotide">
    <sequence><taxon idref="ant"/>ACGT</sequence>
  </alignment>
  <alignment id="traits" dataType="binary">
    <sequence><taxon idref="ant"/>10</sequence>
    <sequence><taxon idref="bee"/>0 1</sequence>
    <sequence><taxon idref="cat"/>0?</sequence>
    <sequence><taxon idref="O'Hara dog"/>-1</sequence>
    <sequence><taxon idref="émeu"/>
      10
    </sequence>
  </alignment>
</beast>
