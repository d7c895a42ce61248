# UNRUN: this file has never been started.
# It is three NATS servers and the services on one machine, which is for trying a cluster out. In this folder:
#
#     grantlog init --dir deployment --servers nats-1,nats-2,nats-3 --gateway localhost --orgs acme
#     export OWNER="$(id -u):$(id -g)"
#     docker compose up --build --detach
#     docker compose run --rm operator org create acme
#     docker compose run --rm operator doctor
name: grantlog

x-nats: &nats
  image: nats:2.15
  user: ${OWNER:?set it to the user and group that own the deployment folder}
  working_dir: /etc/nats
  command: [-c, nats.conf]
  restart: unless-stopped
  stop_signal: SIGUSR2
  stop_grace_period: 45s

x-grantlog: &grantlog
  build: {context: ../.., dockerfile: ops/docker/Dockerfile}
  user: ${OWNER:?set it to the user and group that own the deployment folder}
  restart: unless-stopped
  depends_on: [nats-1, nats-2, nats-3]
  cap_drop: [ALL]
  stop_grace_period: 45s

services:
  nats-1: {<<: *nats, volumes: ["./deployment/nats-1:/etc/nats"]}
  nats-2: {<<: *nats, volumes: ["./deployment/nats-2:/etc/nats"]}
  nats-3: {<<: *nats, volumes: ["./deployment/nats-3:/etc/nats"]}
  sequencer:
    <<: *grantlog
    command: [serve, sequencer, --listen, "0.0.0.0:9101"]
    volumes: ["./deployment/sequencer:/etc/grantlog:ro"]
    deploy: {replicas: 2}
  projector:
    <<: *grantlog
    command: [serve, projector, --listen, "0.0.0.0:9102"]
    volumes: ["./deployment/projector:/etc/grantlog:ro"]
    deploy: {replicas: 2}
  gateway:
    <<: *grantlog
    command: [serve, gateway, --listen, "0.0.0.0:8443"]
    volumes: ["./deployment/gateway:/etc/grantlog:ro"]
    ports: ["127.0.0.1:8443:8443"]
  operator:
    <<: *grantlog
    profiles: [operator]
    restart: "no"
    volumes: ["./deployment:/etc/grantlog"]
