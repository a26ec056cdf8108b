# Debian's rtpengine, with the AMR codecs that its default libavcodec lacks.
FROM debian:bookworm-slim
RUN apt-get update \
  && apt-get install -y --no-install-recommends rtpengine-daemon libavcodec-extra59 \
  && rm -rf /var/lib/apt/lists/*
USER 10001:10001
ENTRYPOINT ["rtpengine"]
