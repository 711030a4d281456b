<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="chaos" tests="17" failures="0" errors="0" time="6.405">
  <testsuite name="agent" tests="17" failures="0" errors="0" skipped="5" time="6.405" timestamp="2026-12-20T04:07:52">
    <properties>
      <property name="seed" value="1"></property>
      <property name="network" value="relay"></property>
      <property name="dir" value="runs/agent"></property>
    </properties>
    <testcase name="EXPECT COMPONENT_CRASH OF TARGET WITHIN 1.5s" classname="agent" time="0.796"></testcase>
    <testcase name="CRASH ON COMPONENT 1: suspicion of 1 by 0 between 50ms and 300ms" classname="agent" time="0.150"></testcase>
    <testcase name="CRASH ON COMPONENT 1: component_crash of 1 by 0 between 300ms and 1s" classname="agent" time="0.796"></testcase>
    <testcase name="CRASH ON COMPONENT 1: revival of 1 between 300ms and 1s" classname="agent" time="0.796"></testcase>
    <testcase name="CRASH ON COMPONENT 1: reintegration within 300.7ms of the heal" classname="agent" time="0.000">
      <skipped message="DELAY 5ms JITTER 1ms ON LINK 0-2 bears on it too"></skipped>
    </testcase>
    <testcase name="DELAY 5ms JITTER 1ms ON LINK 0-2: detection (firing 1 of 2)" classname="agent" time="0.000">
      <skipped message="on an impaired link, more than one outcome is right"></skipped>
    </testcase>
    <testcase name="DELAY 5ms JITTER 1ms ON LINK 0-2: detection (firing 2 of 2)" classname="agent" time="0.000">
      <skipped message="on an impaired link, more than one outcome is right"></skipped>
    </testcase>
    <testcase name="LOAD CPU 1 ON NODE 2: detection" classname="agent" time="0.000">
      <skipped message="the fault stops no process of the agent and cuts no link"></skipped>
    </testcase>
    <testcase name="LOAD NETWORK 1mbit ON NODE 2: detection" classname="agent" time="0.000">
      <skipped message="the fault stops no process of the agent and cuts no link"></skipped>
    </testcase>
    <testcase name="EXPECT ELECTION OF 1 BY ALL BETWEEN 900ms AND 1.6s" classname="agent" time="1.101"></testcase>
    <testcase name="CRASH ON NODE 0: suspicion of 0 by 1,2 between 50ms and 300ms" classname="agent" time="0.200"></testcase>
    <testcase name="CRASH ON NODE 0: node_crash of 0 by 1,2 between 950ms and 1.2s" classname="agent" time="1.101"></testcase>
    <testcase name="CRASH ON NODE 0: election by 1,2 between 950ms and 1.2s" classname="agent" time="1.101"></testcase>
    <testcase name="accuracy: no crash is deduced and nobody is elected without a fault that explains it" classname="agent" time="0.000"></testcase>
    <testcase name="convergence: nodes 1,2 agree on one coordinator within 3.3s of 3s" classname="agent" time="1.101"></testcase>
    <testcase name="no program ends unasked" classname="agent" time="0.000"></testcase>
    <testcase name="no two coordinators share an epoch" classname="agent" time="0.000"></testcase>
  </testsuite>
</testsuites>
