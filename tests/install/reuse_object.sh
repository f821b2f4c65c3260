#!/bin/sh
# A compiler launcher that takes each object from the build in $URA_BUILT, if that has it.
previous=
for argument; do
    case $previous:$argument in
    -o:*CMakeFiles/_kernels.dir/* | -o:*CMakeFiles/ura_*)
        built=$URA_BUILT/lib/${argument#lib/}
        [ -f "$built" ] && exec cp "$built" "$argument"
        ;;
    esac
    previous=$argument
done
exec "$@"
