# docker build -f deploy/Dockerfile -t heliowatch .
FROM python:3.11.13-slim-bookworm

COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY heliowatch /src/heliowatch
RUN pip install --no-cache-dir -c /src/constraints.txt /src \
    && useradd --create-home --uid 10001 heliowatch \
    && install -d -o heliowatch /data

USER heliowatch
WORKDIR /data
# Compiles the kernels now, so that a container starts at once. On another kind of processor they compile again.
RUN python -c "import heliowatch.engine.warm_up as e, heliowatch.stream.batches as b; e.warm_up(); b.warm_up()"

ENV PYTHONUNBUFFERED=1
ENTRYPOINT ["heliowatch"]
CMD ["--help"]
