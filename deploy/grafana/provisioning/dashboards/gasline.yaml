apiVersion: 1
providers:
  - name: gasline
    folder: gasline
    type: file
    allowUiUpdates: false
    options:
      path: /etc/grafana/gasline-dashboards
