<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="chaos" tests="3" failures="0" errors="0" time="2.301">
  <testsuite name="system" tests="3" failures="0" errors="0" skipped="0" time="2.301" timestamp="2026-12-20T04:07:50">
    <properties>
      <property name="seed" value="1"></property>
      <property name="network" value="relay"></property>
      <property name="dir" value="runs/system"></property>
    </properties>
    <testcase name="EXPECT WARM OF TARGET WITHIN 2s AFTER HEAL" classname="system" time="0.002"></testcase>
    <testcase name="no program ends unasked" classname="system" time="0.000"></testcase>
    <testcase name="no two coordinators share an epoch" classname="system" time="0.000"></testcase>
  </testsuite>
</testsuites>
