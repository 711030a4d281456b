package ams

import (
	"time"

	"github.com/chaos/chaos/agentbin/alarm"
	"github.com/chaos/chaos/results"
)

// Alarm is one of task A's alarms, as a person would want to see it.
type Alarm struct {
	// Name is the paper's, such as MIA_RECV, where the paper has the alarm.
	Name string
	// Subject is the node that the alarm is about, or results.None.
	Subject           int
	Cyclic, Suspended bool
	Remaining         time.Duration
}

// Alarms lists the alarms that are set.
func (d *D) Alarms(now time.Duration) []Alarm {
	var list []Alarm
	for _, a := range d.alarms.List(nil, now) {
		name, subject := d.describe(a.ID)
		list = append(list, Alarm{name, subject, a.Cyclic, a.Suspended, max(a.Remaining, 0)})
	}
	return list
}

func (d *D) describe(id alarm.ID) (name string, subject int) {
	switch id {
	case alarmAliveSet:
		return "IM_ALIVE_SET", d.cfg.ID
	case alarmHeartbeat:
		if d.role == Coordinator {
			return "MIA_SEND", results.None
		}
		return "TAIA_SEND", d.leader
	case alarmCanvass:
		return "CANVASS", results.None
	case alarmOffer:
		return "OFFER", d.offer.From
	case alarmWitness:
		return "WITNESS", d.canvass.witness
	case alarmNewcomer:
		return "NEWCOMER", d.cfg.ID
	case alarmDecide:
		return "DECIDE", results.None
	}
	switch node := int(id - alarmPeers); {
	case d.peers[node].status == suspected:
		return "TEIF_RECV", node
	case d.role == Coordinator:
		return "TAIA_RECV", node
	default:
		return "MIA_RECV", node
	}
}
