# UNRUN: this file has never been built. From the repository's root:
#
#     docker build -f ops/docker/Dockerfile -t grantlog .

FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked -p grantlog

FROM debian:bookworm-slim
# For OpenID Connect issuers and webhooks.
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/*
# Open to any user, since Compose runs it as the one who owns the keys.
RUN install -d -m 1777 /var/cache/grantlog
COPY --from=build /src/target/release/grantlog /usr/local/bin/grantlog
ENV GRANTLOG_DIR=/etc/grantlog GRANTLOG_VIEWS=/var/cache/grantlog GRANTLOG_LOG_FORMAT=json
USER 65534:65534
ENTRYPOINT ["grantlog"]
