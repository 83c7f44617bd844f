# DOLFINx's wheel exists only for x86-64. On another processor the image runs under emulation.
FROM --platform=linux/amd64 debian:trixie-slim

# The compiler stays, for processors of another class than the one that built the image.
RUN apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        ca-certificates python3-venv libpython3-dev gcc libc6-dev libgomp1 \
        libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 >/dev/null \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/dcis-fem
ENV PATH=/opt/dcis-fem/venv/bin:$PATH DCIS_FEM_CACHE=/opt/dcis-fem/cache LANG=C.UTF-8
# Apptainer passes on the host's variables, which would put its packages first. The image's own beat them, even if empty.
ENV PYTHONPATH="" PYTHONHOME="" PYTHONNOUSERSITE=1
COPY requirements/runtime.lock .
RUN python3 -m venv venv && pip install --quiet --no-cache-dir --no-deps --requirement runtime.lock

COPY pyproject.toml README.md source/
COPY dcis_fem source/dcis_fem
RUN pip install --quiet --no-cache-dir --no-deps ./source && rm -r source \
    && python -m dcis_fem.forward.fem.precompile \
    && python -c "import dcis_fem; dcis_fem.simulate(dcis_fem.load_example('necrosis'))" \
    && chmod -R a+rX cache \
    && useradd --create-home --uid 1000 dcis && install -d -m 1777 /results
COPY demos demos
COPY meshes meshes
COPY docker/entrypoint.sh .

USER 1000
WORKDIR /results
ENTRYPOINT ["/opt/dcis-fem/entrypoint.sh"]
CMD ["demo"]
