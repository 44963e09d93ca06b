"""Builds the dashboards. `python -m deploy.grafana.generator` writes them to deploy/grafana/dashboards."""
