package config

import (
	"strings"
	"testing"
)

func TestClusterPortAddresses(t *testing.T) {
	if ports, err := bind(t, ""); err != nil || ports.Cluster != nil || ports.ClusterAddr != "" {
		t.Fatalf("by default: %+v, %v", ports, err)
	}
	if ports, err := bind(t, "--cluster-listen 127.0.0.1:0"); err != nil || ports.ClusterAddr != ports.Cluster.Addr().String() {
		t.Errorf("got %+v, %v", ports, err)
	}
	if ports, err := bind(t, "--cluster-listen 127.0.0.1:0 --cluster-advertise db1.example:7000"); err != nil || ports.ClusterAddr != "db1.example:7000" {
		t.Errorf("got %+v, %v", ports, err)
	}
	if _, err := bind(t, "--cluster-listen 0.0.0.0:0"); err == nil || !strings.Contains(err.Error(), "--cluster-listen 0.0.0.0:0 is outside loopback") {
		t.Errorf("without a password: %v", err)
	}
}
