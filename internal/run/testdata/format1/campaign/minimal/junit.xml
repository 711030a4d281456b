<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="chaos" tests="9" failures="1" errors="0" time="3.400">
  <testsuite name="literal" tests="9" failures="1" errors="0" skipped="0" time="3.400" timestamp="2026-12-20T04:08:00">
    <properties>
      <property name="seed" value="4"></property>
      <property name="network" value="sim"></property>
      <property name="dir" value="runs/campaign/minimal-0"></property>
    </properties>
    <testcase name="PARTITION 0,1 | 2: suspicion of 2 by 0 between 50ms and 300ms" classname="literal" time="0.170"></testcase>
    <testcase name="PARTITION 0,1 | 2: node_crash of 2 by 0 between 950ms and 1.2s" classname="literal" time="1.070"></testcase>
    <testcase name="PARTITION 0,1 | 2: suspicion of 0 by 2 between 50ms and 300ms" classname="literal" time="0.170"></testcase>
    <testcase name="PARTITION 0,1 | 2: node_crash of 0 by 2 between 950ms and 1.2s" classname="literal" time="1.070"></testcase>
    <testcase name="accuracy: no crash is deduced and nobody is elected without a fault that explains it" classname="literal" time="0.000">
      <failure message="node 2 reported election of 1 at 1.07s, but PARTITION 0,1 | 2 at 0s does not explain that, nor does another fault">node 2 reported election of 1 at 1.07s, but PARTITION 0,1 | 2 at 0s does not explain that, nor does another fault</failure>
    </testcase>
    <testcase name="convergence: nodes 0,1 agree on one coordinator within 3.3s of 0s" classname="literal" time="0.000"></testcase>
    <testcase name="convergence: node 2 settles on one coordinator within 3.3s of 0s" classname="literal" time="2.170"></testcase>
    <testcase name="no program ends unasked" classname="literal" time="0.000"></testcase>
    <testcase name="no two coordinators share an epoch" classname="literal" time="0.000"></testcase>
  </testsuite>
</testsuites>
