# Build from the top of the repository: docker build -f deploy/Dockerfile -t shoal .
ARG GO_IMAGE=golang:1.26

FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags="-s -w" -o /out/shoal . && mkdir /out/data /out/tmp

FROM scratch
COPY --from=build /out/shoal /shoal
# A new volume takes its owner from the folder that it is mounted on, which is what lets the user below write to it.
COPY --from=build --chown=65532:65532 /out/data /data
# FalkorDB's manual mounts the volume here.
COPY --from=build --chown=65532:65532 /out/data /var/lib/falkordb/data
# Large replies wait here until they are whole.
COPY --from=build --chown=65532:65532 /out/tmp /tmp
# LOAD CSV checks https:// hosts against these.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
USER 65532:65532
ENV SHOAL_DATA=/data
ENV SHOAL_VOLUMES=/data,/var/lib/falkordb/data
ENV SHOAL_LISTEN=0.0.0.0:6379
ENV SHOAL_HTTP=0.0.0.0:7379
EXPOSE 6379 7379 16379/tcp 16379/udp
# shoal ready asks at SHOAL_HTTP.
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["/shoal", "ready"]
ENTRYPOINT ["/shoal"]
CMD ["serve"]
