/* codecs CASE FILE SECONDS: times rpcgen's codec for a type on the encoded value in FILE, and
 * prints the nanoseconds to encode and to decode it. Both write into buffers that are reused. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include "nfs3.h"

static char in[1 << 16], out[1 << 16];

static double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec + t.tv_nsec / 1e9;
}

static void code(xdrproc_t codec, void *value, char *bytes, u_int length, enum xdr_op op) {
  XDR stream;
  xdrmem_create(&stream, bytes, length, op);
  if (!codec(&stream, value) || xdr_getpos(&stream) != length) exit(1);
}

int main(int argc, char **argv) {
  xdrproc_t codec = !strcmp(argv[1], "GETATTR3res")  ? (xdrproc_t)xdr_GETATTR3res
                    : !strcmp(argv[1], "WRITE3args") ? (xdrproc_t)xdr_WRITE3args
                                                     : (xdrproc_t)xdr_READDIRPLUS3res;
  u_int length = fread(in, 1, sizeof in, fopen(argv[2], "rb"));
  union { GETATTR3res a; WRITE3args b; READDIRPLUS3res c; } value = {0}, fresh;
  code(codec, &value, in, length, XDR_DECODE);

  for (int decoding = 0; decoding < 2; decoding++) {
    long count = 0;
    double start = now();
    for (; now() - start < atof(argv[3]); count += 200)
      for (int i = 0; i < 200; i++) {
        if (!decoding) code(codec, &value, out, length, XDR_ENCODE);
        else {
          memset(&fresh, 0, sizeof fresh);
          code(codec, &fresh, in, length, XDR_DECODE);
          xdr_free(codec, &fresh);
        }
      }
    printf("%.1f\n", (now() - start) / count * 1e9);
  }
  return memcmp(in, out, length) != 0;
}
