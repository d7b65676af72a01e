# Alerts on the daemon itself. The limits suit five-minute epochs that arrive within minutes.
groups:
  - name: tropostream
    rules:
      - alert: TropostreamDown
        expr: up{job="tropostream"} == 0 or absent(up{job="tropostream"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The daemon does not answer, so no weather alert can fire."

      # A daemon has this metric only if it uses a broker, and the next only if it follows folders.
      - alert: TropostreamBrokerAway
        expr: tropostream_broker_connected == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The daemon is not subscribed to the broker. /readyz says why."

      - alert: TropostreamFolderAway
        expr: tropostream_folders_readable == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "A followed folder cannot be read. /readyz says why."

      - alert: TropostreamSessionLost
        expr: >-
          tropostream_session_lost_timestamp_seconds > 0
          and time() - tropostream_session_lost_timestamp_seconds < 3600
        labels: { severity: critical }
        annotations:
          summary: "The broker forgot the daemon's session, and lost messages. /readyz names the period."

      - alert: TropostreamStale
        expr: time() - tropostream_last_epoch_timestamp_seconds > 1800
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "The newest epoch is more than half an hour old."

      - alert: TropostreamStationsLost
        expr: tropostream_stations_observed < 0.5 * max_over_time(tropostream_stations_observed[1d])
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "Fewer than half of the last day's stations are reporting."

      - alert: TropostreamFallingBehind
        expr: tropostream_waiting_epochs > 3
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "Epochs close faster than the engine steps them."

      - alert: TropostreamReloadFailed
        expr: tropostream_reload_failed == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The configuration on disk was refused, and would stop the next start."

      - alert: TropostreamEpochSkipped
        expr: increase(tropostream_failed_epochs_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "The engine failed on an epoch. The log has the traceback."

      - alert: TropostreamCheckpointOld
        expr: >-
          tropostream_last_checkpoint_timestamp_seconds > 0
          and time() - tropostream_last_checkpoint_timestamp_seconds > 7200
          and increase(tropostream_epochs_total[30m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "No checkpoint for two hours. Is the disk full?"

      - alert: TropostreamDeadLetters
        expr: sum without (cause) (increase(tropostream_dead_letters_total[30m])) > 10
        labels: { severity: warning }
        annotations:
          summary: "Messages are being set aside as dead letters."

      - alert: TropostreamOutboxStuck
        expr: >-
          min_over_time(tropostream_outbox_depth[15m]) > 0
          and increase(tropostream_delivered_records_total[15m]) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Nothing reaches {{ $labels.sink }}. /readyz says why."

      - alert: TropostreamRecordsRefused
        expr: increase(tropostream_refused_records_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.sink }} refused records. They are kept in refused_records."

      - alert: TropostreamExportFailed
        expr: tropostream_export_failed > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Export files cannot be written. Their results wait in the store."

      # Six hours are fetched ahead, so this leaves time to act.
      - alert: TropostreamFetchFailed
        expr: tropostream_fetch_failed == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "The weather model cannot be fetched. /readyz says why."
