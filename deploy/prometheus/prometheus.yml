# Merge this into your own Prometheus configuration. The rules expect the job's name.
rule_files: [rules.yml]
scrape_configs:
  - job_name: tropostream
    static_configs:
      - targets: ["127.0.0.1:8080"]
    # For a daemon with http.token or http.token_file:
    # authorization: { credentials_file: /etc/prometheus/tropostream.token }
