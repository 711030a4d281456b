<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="chaos" tests="10" failures="1" errors="0" time="4.400">
  <testsuite name="backbone" tests="10" failures="1" errors="0" skipped="4" time="4.400" timestamp="2026-12-20T04:07:59">
    <properties>
      <property name="seed" value="1"></property>
      <property name="network" value="sim"></property>
      <property name="dir" value="runs/simulated"></property>
    </properties>
    <testcase name="LOAD NOTIFY 5 ON NODE 1: detection" classname="backbone" time="0.000">
      <skipped message="the fault stops no process of the agent and cuts no link"></skipped>
    </testcase>
    <testcase name="EXPECT TASK_HANG OF TARGET WITHIN 1.5s" classname="backbone" time="0.986"></testcase>
    <testcase name="EXPECT NO REBOOT" classname="backbone" time="0.000">
      <failure message="expected no reboot within 3.4s, but node 0 reported reboot of task worker after 988.2ms (at 1.988s)">backbone.faultrc:8: expected no reboot within 3.4s, but node 0 reported reboot of task worker after 988.2ms (at 1.988s)</failure>
    </testcase>
    <testcase name="PAUSE ON TASK worker: detection" classname="backbone" time="0.000">
      <skipped message="the fault stops no process of the agent and cuts no link"></skipped>
    </testcase>
    <testcase name="CRASH ON NODE 2 (a reboot that the recovery script asked for): detection" classname="backbone" time="0.000">
      <skipped message="the fault heals after 100ms, and a crash may take 1.1s to deduce"></skipped>
    </testcase>
    <testcase name="accuracy: no crash is deduced and nobody is elected without a fault that explains it" classname="backbone" time="0.000"></testcase>
    <testcase name="convergence" classname="backbone" time="0.000">
      <skipped message="the run ends 2.312s after the last change of faults, and agents get 3.3s"></skipped>
    </testcase>
    <testcase name="database: no acknowledged notification is lost, and none counts twice" classname="backbone" time="0.000"></testcase>
    <testcase name="no program ends unasked" classname="backbone" time="0.000"></testcase>
    <testcase name="no two coordinators share an epoch" classname="backbone" time="0.000"></testcase>
  </testsuite>
</testsuites>
