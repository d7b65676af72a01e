apiVersion: 1
providers:
  - name: tropostream
    folder: tropostream
    type: file
    options:
      path: /etc/grafana/dashboards
