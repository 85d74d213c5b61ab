// Package membership keeps a cluster's list of members in line with the facts.
//
// Changes is the leader's half: it adds and removes members one at a time, and
// gives votes to those that have caught up. Standing is every node's half: it
// asks to join, and learns when the node has caught up or has been removed.
package membership
