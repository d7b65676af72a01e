# promtool test rules rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - name: small and passing troubles wake nobody
    interval: 1m
    input_series:
      - { series: 'up{job="tropostream"}', values: 1x180 }
      - { series: 'tropostream_broker_connected', values: 1x180 }
      - { series: 'tropostream_session_lost_timestamp_seconds', values: 0x10 600x170 }
      - { series: 'tropostream_last_epoch_timestamp_seconds', values: 0+60x180 }
      - { series: 'tropostream_stations_observed', values: 50x60 40x120 }
      - { series: 'tropostream_fetch_failed', values: 0x150 1x30 }
      - { series: 'tropostream_waiting_epochs', values: 0x170 9x5 0x5 }
      - { series: 'tropostream_failed_epochs_total', values: 0x10 1x170 }
      - { series: 'tropostream_last_checkpoint_timestamp_seconds', values: 0x180 }
      - { series: 'tropostream_epochs_total', values: 0+1x180 }
      - { series: 'tropostream_dead_letters_total{cause="late"}', values: 0x170 2x10 }
      - { series: 'tropostream_outbox_depth{sink="influxdb"}', values: 5x180 }
      - { series: 'tropostream_delivered_records_total{sink="influxdb"}', values: 0+9x180 }
      - { series: 'tropostream_refused_records_total{sink="influxdb"}', values: 0x180 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 3h
        exp_samples: []

  - name: each lasting fault fires its rule
    interval: 1m
    input_series:
      - { series: 'up{job="tropostream"}', values: 1x60 0x120 }
      - { series: 'tropostream_broker_connected', values: 1x60 0x120 }
      - { series: 'tropostream_session_lost_timestamp_seconds', values: 0x170 10200x10 }
      - { series: 'tropostream_folders_readable', values: 1x60 0x120 }
      - { series: 'tropostream_last_epoch_timestamp_seconds', values: 0+60x60 3600x120 }
      - { series: 'tropostream_stations_observed', values: 50x60 20x120 }
      - { series: 'tropostream_waiting_epochs', values: 0+1x180 }
      - { series: 'tropostream_failed_epochs_total', values: 0x170 1x10 }
      - { series: 'tropostream_reload_failed', values: 0x170 1x10 }
      - { series: 'tropostream_fetch_failed', values: 0x100 1x80 }
      - { series: 'tropostream_export_failed', values: 0x150 1x30 }
      - { series: 'tropostream_last_checkpoint_timestamp_seconds', values: 60x180 }
      - { series: 'tropostream_epochs_total', values: 0+1x180 }
      - { series: 'tropostream_dead_letters_total{cause="late"}', values: 0+1x180 }
      - { series: 'tropostream_outbox_depth{sink="influxdb"}', values: 1+1x180 }
      - { series: 'tropostream_delivered_records_total{sink="influxdb"}', values: 9x180 }
      - { series: 'tropostream_refused_records_total{sink="influxdb"}', values: 0x170 1x10 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 3h
        exp_samples:
          - { labels: '{alertname="TropostreamDown"}', value: 1 }
          - { labels: '{alertname="TropostreamBrokerAway"}', value: 1 }
          - { labels: '{alertname="TropostreamFolderAway"}', value: 1 }
          - { labels: '{alertname="TropostreamSessionLost"}', value: 1 }
          - { labels: '{alertname="TropostreamStale"}', value: 1 }
          - { labels: '{alertname="TropostreamStationsLost"}', value: 1 }
          - { labels: '{alertname="TropostreamFallingBehind"}', value: 1 }
          - { labels: '{alertname="TropostreamEpochSkipped"}', value: 1 }
          - { labels: '{alertname="TropostreamReloadFailed"}', value: 1 }
          - { labels: '{alertname="TropostreamFetchFailed"}', value: 1 }
          - { labels: '{alertname="TropostreamExportFailed"}', value: 1 }
          - { labels: '{alertname="TropostreamCheckpointOld"}', value: 1 }
          - { labels: '{alertname="TropostreamDeadLetters"}', value: 1 }
          - { labels: '{alertname="TropostreamOutboxStuck"}', value: 1 }
          - { labels: '{alertname="TropostreamRecordsRefused"}', value: 1 }

  - name: a daemon that is not scraped at all is down
    interval: 1m
    input_series: []
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 3h
        exp_samples:
          - { labels: '{alertname="TropostreamDown"}', value: 1 }
