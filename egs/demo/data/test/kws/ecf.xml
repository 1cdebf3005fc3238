<ecf source_signal_duration="559.630" language="unknown" version="1">
  <excerpt audio_filename="test01" channel="1" tbeg="0.000" dur="112.480" source_type="cts"/>
  <excerpt audio_filename="test02" channel="1" tbeg="0.000" dur="110.950" source_type="cts"/>
  <excerpt audio_filename="test03" channel="1" tbeg="0.000" dur="113.560" source_type="cts"/>
  <excerpt audio_filename="test04" channel="1" tbeg="0.000" dur="110.020" source_type="cts"/>
  <excerpt audio_filename="test05" channel="1" tbeg="0.000" dur="112.620" source_type="cts"/>
</ecf>
