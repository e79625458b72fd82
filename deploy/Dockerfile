# From the repository's root: docker build -f deploy/Dockerfile -t triphase .

FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE hatch_build.py ./
COPY controller controller
COPY sim_chargepoints sim_chargepoints
RUN python -m venv /opt/triphase && /opt/triphase/bin/pip install --no-cache-dir ".[gpio]"

FROM python:3.11-slim
COPY --from=build /opt/triphase /opt/triphase
RUN useradd --uid 1000 --no-create-home triphase && install -d -o triphase /site
ENV PATH=/opt/triphase/bin:$PATH NUMBA_CACHE_DIR=/tmp/numba
USER triphase
# Holds site.toml, and the state beside it.
WORKDIR /site
EXPOSE 9000 8080
ENTRYPOINT ["triphase"]
CMD ["run", "site.toml"]
