FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/riskportal
ENV PATH=/opt/riskportal/bin:$PATH
WORKDIR /source
COPY requirements-s3.txt ./
RUN pip install --no-cache-dir --requirement requirements-s3.txt
COPY pyproject.toml README.md ./
COPY docs docs
COPY engines engines
COPY riskportal riskportal
COPY templates templates
RUN pip install --no-cache-dir --no-deps .

FROM python:3.11-slim-bookworm
RUN apt-get update \
 && apt-get install --yes --no-install-recommends \
    fontconfig libharfbuzz-subset0 libpango-1.0-0 libpangoft2-1.0-0 \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --home-dir /data --no-create-home riskportal \
 && install --directory --owner=riskportal --mode=750 /data /cache /backups
COPY --from=build /opt/riskportal /opt/riskportal
ENV PATH=/opt/riskportal/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    RISKPORTAL_PRODUCTION=true \
    RISKPORTAL_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/cache/numba \
    XDG_CACHE_HOME=/cache
USER 10001
WORKDIR /data
EXPOSE 8000
CMD ["riskportal", "serve", "--bind", "0.0.0.0:8000"]
