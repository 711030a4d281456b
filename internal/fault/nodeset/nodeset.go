// Package nodeset resolves the sets of nodes of the language, such as "ALL EXCEPT LEADER".
package nodeset

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// The words that a set is made of, besides lists of numbers.
const (
	Leader    = "LEADER"
	Follower  = "FOLLOWER"
	Random    = "RANDOM"
	Followers = "FOLLOWERS"
	All       = "ALL"
	Minority  = "MINORITY"
	Majority  = "MAJORITY"
	Target    = "TARGET"
	Subject   = "SUBJECT"
	// Rest is the last group of a partition: the nodes that are in no other.
	Rest = "REST"
	// Except joins the terms of a set. Each term after the first is taken away.
	Except = " EXCEPT "
)

// ErrNoLeader is the error for a role while nobody leads.
var ErrNoLeader = errors.New("no leader is known, as no node that is up has been elected")

// Terms splits a set, which must be in its canonical form.
func Terms[S ~string](set S) []string { return strings.Split(string(set), Except) }

// Uses reports whether a set has one of some words.
func Uses[S ~string](set S, words ...string) bool {
	return slices.ContainsFunc(Terms(set), func(term string) bool { return slices.Contains(words, term) })
}

// List returns the nodes of a term such as "0-3,7", or nil if the term is a word.
func List(term string) (nodes []int) {
	if term != "" && term[0] >= 'A' {
		return nil // Most terms are words, for which Atoi would build an error.
	}
	for item := range strings.SplitSeq(term, ",") {
		first, last, _ := strings.Cut(item, "-")
		from, err1 := strconv.Atoi(first)
		to, err2 := strconv.Atoi(cmp.Or(last, first))
		if err1 != nil || err2 != nil {
			return nil
		}
		for k := from; k <= to; k++ {
			nodes = append(nodes, k)
		}
	}
	return nodes
}

// Cluster is what the words stand for at one moment.
type Cluster struct {
	Nodes int
	// Leader and Subject are negative if there is none.
	Leader, Subject int
	Target          []int
	// Fit says whether a draw may fall on a node, which it should not if the node is off.
	Fit  func(node int) bool
	Rand *rand.Rand
}

// Resolve returns the nodes of a set in order, less some more. It may return none.
//
// A draw avoids the nodes that are taken away: "MINORITY EXCEPT LEADER" is a
// whole minority without the leader, whatever the seed.
func Resolve[S ~string](c Cluster, set S, less ...int) ([]int, error) {
	terms := Terms(set)
	for _, term := range terms[1:] {
		nodes, err := c.term(term, less)
		if err != nil {
			return nil, err
		}
		less = append(slices.Clip(less), nodes...)
	}
	nodes, err := c.term(terms[0], less)
	return slices.Sorted(slices.Values(nodes)), err
}

func (c Cluster) term(term string, less []int) (nodes []int, err error) {
	var count int
	switch term {
	case Leader, Follower, Followers:
		if c.Leader < 0 {
			return nil, ErrNoLeader
		}
		if nodes = []int{c.Leader}; term != Leader {
			nodes, less = c.every(), append(slices.Clip(less), c.Leader)
		}
	case Target:
		if nodes = slices.Clone(c.Target); nodes == nil {
			return nil, errors.New("TARGET stands for no node, as its fault has hit none")
		}
	case Subject:
		if nodes = []int{c.Subject}; c.Subject < 0 {
			return nil, errors.New("SUBJECT stands for no node, as the event was about none")
		}
	case All, Rest, Random, Minority, Majority:
		nodes = c.every()
	default:
		nodes = List(term)
	}
	nodes = slices.DeleteFunc(nodes, func(k int) bool { return slices.Contains(less, k) })
	switch term {
	case Follower, Random:
		nodes, count = slices.DeleteFunc(nodes, func(k int) bool { return !c.Fit(k) }), 1
	case Minority:
		count = (c.Nodes - 1) / 2
	case Majority:
		count = c.Nodes/2 + 1
	default:
		return nodes, nil
	}
	c.Rand.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	unfit := slices.DeleteFunc(slices.Clone(nodes), c.Fit)
	nodes = append(slices.DeleteFunc(nodes, func(k int) bool { return !c.Fit(k) }), unfit...)
	return nodes[:min(count, len(nodes))], nil
}

func (c Cluster) every() []int {
	nodes := make([]int, c.Nodes)
	for k := range nodes {
		nodes[k] = k
	}
	return nodes
}
