<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="chaos" tests="1" failures="0" errors="1" time="0.000">
  <testsuite name="killed" tests="1" failures="0" errors="1" skipped="0" time="0.000" timestamp="2026-12-20T04:07:59">
    <properties>
      <property name="seed" value="1"></property>
      <property name="network" value=""></property>
      <property name="dir" value="runs/killed"></property>
    </properties>
    <testcase name="the experiment is carried out" classname="killed" time="0.000">
      <error message="the run is incomplete">the run is incomplete</error>
    </testcase>
  </testsuite>
</testsuites>
