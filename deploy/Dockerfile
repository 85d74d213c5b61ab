# Builds the image from source, with no Go on the host. From the repository's root:
#   docker build -f deploy/Dockerfile -t hashkeep:local .
ARG BUILDER=golang:1.26
FROM ${BUILDER} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=dev
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=${VERSION}" -o /out/hashkeep ./cmd/hashkeep \
 && mkdir -p /out/root/data && chmod 700 /out/root/data

# From here on, keep Dockerfile.prebuilt the same.
FROM scratch
COPY --from=build /out/hashkeep /hashkeep
COPY --from=build --chown=65532:65532 /out/root/ /
USER 65532:65532
VOLUME /data
# Docker's usual path, and the folder of the binary.
ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin:/
ENV HASHKEEP_DIR=/data HASHKEEP_LISTEN=0.0.0.0:6379 HASHKEEP_HTTP_LISTEN=0.0.0.0:9379
EXPOSE 6379 7379 9379 16379 26379
HEALTHCHECK --interval=2s --timeout=3s --start-period=10s --retries=3 CMD ["/hashkeep", "health"]
ENTRYPOINT ["/hashkeep"]
CMD ["serve"]
