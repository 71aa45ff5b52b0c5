# CI does not build this image, so it keeps to steps that CI does run: build the wheel, install it.
FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN pip wheel --no-cache-dir --no-deps --wheel-dir /wheels .

FROM python:3.11-slim
COPY constraints.txt /tmp/
COPY --from=build /wheels /tmp/wheels
RUN pip install --no-cache-dir --constraint /tmp/constraints.txt /tmp/wheels/*.whl \
    && useradd --create-home --uid 10001 gridhull \
    && chmod 755 /home/gridhull \
    && install --directory --owner gridhull --mode 700 /data
USER 10001
WORKDIR /home/gridhull
# The compiled kernels are found there whichever user the container runs as.
ENV GRIDHULL_DATA_DIR=/data XDG_CACHE_HOME=/home/gridhull/.cache PYTHONUNBUFFERED=1
RUN python -c "from gridhull.models.problems.kernels import warm_up; warm_up()"
EXPOSE 8000
CMD ["gridhull", "serve", "--host", "0.0.0.0"]
