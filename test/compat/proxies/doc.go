// Package proxies runs the files in deploy under real HAProxy and twemproxy, and
// the examples of docs/sharding.md, while nodes fail. Only their addresses are changed.
package proxies
