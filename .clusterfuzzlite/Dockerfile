FROM gcr.io/oss-fuzz-base/base-builder

COPY . $SRC/allocfuzz
RUN "$SRC/allocfuzz/scripts/oss-fuzz" --install-packages
COPY .clusterfuzzlite/build.sh $SRC/
WORKDIR $SRC/allocfuzz
