<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="chaos" tests="12" failures="1" errors="0" time="8.493">
  <testsuite name="literal" tests="12" failures="1" errors="0" skipped="9" time="8.493" timestamp="2026-12-20T04:08:00">
    <properties>
      <property name="seed" value="4"></property>
      <property name="network" value="sim"></property>
      <property name="dir" value="runs/campaign/seed-4"></property>
    </properties>
    <testcase name="SLOWDOWN STALL 67ms ON NODE 1: detection" classname="literal" time="0.000">
      <skipped message="after a stall of 67ms, more than one outcome is right"></skipped>
    </testcase>
    <testcase name="PARTITION 0,1 | 2: suspicion of 2 by 0 between 50ms and 300ms" classname="literal" time="0.000">
      <skipped message="LOSS 50% ON LINK 0-&gt;2 touches the same nodes or links at about the same time"></skipped>
    </testcase>
    <testcase name="PARTITION 0,1 | 2: node_crash of 2 by 0 between 950ms and 1.2s" classname="literal" time="0.000">
      <skipped message="LOSS 50% ON LINK 0-&gt;2 touches the same nodes or links at about the same time"></skipped>
    </testcase>
    <testcase name="PARTITION 0,1 | 2: suspicion of 0 by 2 between 50ms and 300ms" classname="literal" time="0.000">
      <skipped message="LOSS 50% ON LINK 0-&gt;2 touches the same nodes or links at about the same time"></skipped>
    </testcase>
    <testcase name="PARTITION 0,1 | 2: node_crash of 0 by 2 between 950ms and 1.2s" classname="literal" time="0.000">
      <skipped message="LOSS 50% ON LINK 0-&gt;2 touches the same nodes or links at about the same time"></skipped>
    </testcase>
    <testcase name="PARTITION 0,1 | 2: reintegration within 300ms of the heal" classname="literal" time="0.000">
      <skipped message="SLOWDOWN STALL 67ms ON NODE 1 bears on it too"></skipped>
    </testcase>
    <testcase name="LOSS 50% ON LINK 0-&gt;2: detection" classname="literal" time="0.000">
      <skipped message="on an impaired link, more than one outcome is right"></skipped>
    </testcase>
    <testcase name="RATE 16kbit ON NODE 0: detection" classname="literal" time="0.000">
      <skipped message="on an impaired link, more than one outcome is right"></skipped>
    </testcase>
    <testcase name="accuracy: no crash is deduced and nobody is elected without a fault that explains it" classname="literal" time="0.000">
      <failure message="node 2 reported election of 1 at 2.57s, but SLOWDOWN STALL 67ms ON NODE 1 at 847ms does not explain that, nor does another fault">node 2 reported election of 1 at 2.57s, but SLOWDOWN STALL 67ms ON NODE 1 at 847ms does not explain that, nor does another fault</failure>
    </testcase>
    <testcase name="convergence: nodes 0,1,2 agree on one coordinator within 3.3s of 5.093s" classname="literal" time="0.000">
      <skipped message="RATE 16kbit ON NODE 0 may still be delivering frames that it held back"></skipped>
    </testcase>
    <testcase name="no program ends unasked" classname="literal" time="0.000"></testcase>
    <testcase name="no two coordinators share an epoch" classname="literal" time="0.000"></testcase>
    <system-err>LOSS 50% ON LINK 0-&gt;2 touched no frame: nothing was sent on its links while it was in force&#xA;RATE 16kbit ON NODE 0 touched no frame: nothing was sent on its links while it was in force</system-err>
  </testsuite>
</testsuites>
