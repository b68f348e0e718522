# Two images: `agent` has planmend, and `server` has Prosody as well. Neither needs a compiler.
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY deploy deploy
COPY domains domains
COPY scenarios scenarios
COPY planmend planmend
RUN sh deploy/install.sh /opt/planmend

FROM python:3.11-slim-bookworm AS agent
COPY --from=build /opt/planmend /opt/planmend
COPY deploy/as-owner.sh /opt/as-owner.sh
ENV PATH=/opt/planmend/bin:$PATH PYTHONUNBUFFERED=1
# A volume or a tmpfs takes the mode of its mount point. One that is missing here is made 0755.
RUN mkdir -m 1777 /ended /journals /scratch /secrets /state
USER 1000:1000

FROM agent AS server
USER root
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends prosody \
    && rm -rf /var/lib/apt/lists/*
ARG ACCOUNTS
RUN for account in $ACCOUNTS; do mkdir -m 1777 "/secrets/$account"; done
USER 1000:1000
