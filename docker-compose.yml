# docker compose up --build --scale worker=4        See docs/cluster.md.
#
# Whoever reaches the scheduler's port can run code on the workers, so it is not published.

x-common: &common
  build: .
  init: true
  restart: unless-stopped
  volumes:
    - data:/data

x-health: &health
  interval: 10s
  timeout: 5s
  retries: 3
  start_period: 30s

services:
  scheduler:
    <<: *common
    command: dask scheduler --host 0.0.0.0 --port 8786 --dashboard-address 0.0.0.0:8787
    ports:
      - 127.0.0.1:8787:8787
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8787/health')"]

  worker:
    <<: *common
    command: dask worker tcp://scheduler:8786 --nthreads 1 --memory-limit 2GB --dashboard-address 127.0.0.1:8790
    deploy:
      replicas: 2
    depends_on:
      scheduler:
        condition: service_healthy
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8790/health')"]

  jupyter:
    <<: *common
    command: jupyter lab --no-browser --ip 0.0.0.0 --port 8888
    environment:
      DASK_SCHEDULER_ADDRESS: tcp://scheduler:8786
      JUPYTER_TOKEN: # yours if it is set; otherwise Jupyter makes one up and logs it
    ports:
      - 127.0.0.1:8888:8888
    depends_on:
      scheduler:
        condition: service_healthy
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8888/api')"]

volumes:
  data:
