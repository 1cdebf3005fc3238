<ecf source_signal_duration="984.200" language="unknown" version="1">
  <excerpt audio_filename="tune01" channel="1" tbeg="0.000" dur="124.250" source_type="cts"/>
  <excerpt audio_filename="tune02" channel="1" tbeg="0.000" dur="121.500" source_type="cts"/>
  <excerpt audio_filename="tune03" channel="1" tbeg="0.000" dur="127.090" source_type="cts"/>
  <excerpt audio_filename="tune04" channel="1" tbeg="0.000" dur="124.050" source_type="cts"/>
  <excerpt audio_filename="tune05" channel="1" tbeg="0.000" dur="121.180" source_type="cts"/>
  <excerpt audio_filename="tune06" channel="1" tbeg="0.000" dur="122.560" source_type="cts"/>
  <excerpt audio_filename="tune07" channel="1" tbeg="0.000" dur="125.710" source_type="cts"/>
  <excerpt audio_filename="tune08" channel="1" tbeg="0.000" dur="117.860" source_type="cts"/>
</ecf>
