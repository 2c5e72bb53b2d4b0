# A SLURM cluster of a login node and two compute nodes, with a shared home, to try things on:
#   docker compose --file docker/compose.yaml up --build --detach
#   docker compose --file docker/compose.yaml exec --user pmor login bash
name: pmor-dist

x-machine: &machine
  image: pmor-dist-slurm # one image for all, as it holds the cluster's MUNGE key
  pull_policy: never
  init: true
  volumes: ["home:/home/pmor"]

services:
  login:
    <<: *machine
    build: { context: .., dockerfile: docker/Dockerfile, target: slurm }
    hostname: login
    command: [slurmctld]
  n1:
    <<: *machine
    hostname: n1
    command: [slurmd]
    depends_on: [login]
  n2:
    <<: *machine
    hostname: n2
    command: [slurmd]
    depends_on: [login]

networks:
  default:
    internal: true

volumes:
  home:
