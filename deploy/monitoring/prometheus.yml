# Scrapes the nodes of `make up` or `make cluster`. For your own, list each node's --http-listen.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: hashkeep
    static_configs:
      - targets: ["127.0.0.1:9379", "127.0.0.1:9380", "127.0.0.1:9381"]
