# Build from the repository's root: docker build -f examples/deploy/Dockerfile .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w" -o /out/tollgate ./cmd/tollgate && mkdir /out/data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /out/ /
USER 65532:65532
ENV TOLLGATE_LISTEN=:8080 TOLLGATE_DATA_DIR=/data
EXPOSE 8080
ENTRYPOINT ["/tollgate"]
CMD ["serve"]
