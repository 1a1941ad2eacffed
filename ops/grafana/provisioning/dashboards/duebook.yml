apiVersion: 1

providers:
  - name: duebook
    type: file
    options:
      path: /etc/grafana/dashboards
