# InfluxQL with a user and a password: the one way of reading that InfluxDB 1 and 2 have in common.
apiVersion: 1
datasources:
  - name: gasline
    uid: gasline
    type: influxdb
    access: proxy
    url: $INFLUX_URL
    user: $INFLUX_READER
    jsonData:
      dbName: $INFLUX_DATABASE
      httpMode: POST
      timeInterval: 1s
    secureJsonData:
      password: $INFLUX_READER_PASSWORD
    editable: false
