<?xml version="1.0" encoding="UTF-8"?>
<!-- For Fast DDS 2 (Humble, Jazzy): static peers, several hops apart. -->
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>udp</transport_id>
      <type>UDPv4</type>
      <maxInitialPeersRange>32</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="etlp" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>udp</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>
        <discovery_config>
          <!-- Each announcement goes to 32 ports of every peer, so they are few. -->
          <leaseAnnouncement><sec>3</sec></leaseAnnouncement>
          <leaseDuration><sec>25</sec></leaseDuration>
        </discovery_config>
      </builtin>
      <!-- A larger datagram is split by IP, and is lost whole with any of its parts. -->
      <propertiesPolicy>
        <properties>
          <property><name>fastdds.max_message_size</name><value>1400</value></property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
  <data_writer profile_name="etlp_writer" is_default_profile="true">
    <!-- A reader asks for a lost message when it hears a heartbeat, by default every 3 s.
         Many more than one in a round trip would only have it ask many times. -->
    <times><heartbeatPeriod><sec>0</sec><nanosec>100000000</nanosec></heartbeatPeriod></times>
  </data_writer>
</profiles>
