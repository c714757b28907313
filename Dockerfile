# Both stages are on one Debian release, so that the library finds the libc it was linked against.
FROM rust:1-bookworm AS build
WORKDIR /exzset
COPY . .
RUN make install DESTDIR=/stage

FROM redis:8.2-bookworm
COPY --from=build /stage /
CMD ["redis-server", "--loadmodule", "/usr/local/lib/redis/modules/libexzset.so"]
