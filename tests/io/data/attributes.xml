<beast>
  <taxon id="ant"><attr name="wings">yes</attr></taxon>
  <taxon id="bee"><attr name="wings" value="no"/></taxon>
  <taxon id="cat"><attr name="wings">no</attr></taxon>
  <taxon id="émeu"><attr name="wings">yes</attr></taxon>
  <trait traitname="date" value="ant=1990,bee=1991"/>
  <traitSet traitname="fur">ant=0, bee=1,
    O'Hara dog=1, émeu=0</traitSet>
</beast>
