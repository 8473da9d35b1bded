# Inside a GRASS session: MASK OUTPUT SPUR TOLERANCE [-t]. The lengths are in map units; -t leaves out attribute tables.
set -e
r.in.gdal input="$1" output=ink
g.region raster=ink
r.null map=ink setnull=0
r.thin input=ink output=skeleton
r.to.vect $5 input=skeleton output=edges type=line
v.clean input=edges output=pruned tool=rmdangle threshold="$3"
v.build.polylines input=pruned output=joined cats=no
v.category input=joined output=numbered option=add type=line
v.generalize $5 input=numbered output=reduced method=douglas threshold="$4"
v.out.ogr -s --overwrite input=reduced type=line output="$2" output_layer=contours format=GPKG
