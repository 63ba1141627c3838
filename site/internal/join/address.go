package join

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"
)

// IsLoopback goes by how a host is written. What a name stands for differs between machines.
func IsLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.IsLoopback()
}

func hostOf(address string) string {
	host, _, _ := net.SplitHostPort(address) // they have been checked
	return host
}

// ListenAt listens where other machines will reach a host and port. A machine's own name may
// stand for loopback, as on Debian, or not yet for anything, as in Kubernetes. Then it
// listens on every interface.
func ListenAt(ctx context.Context, address string) (net.Listener, error) {
	host, port, _ := net.SplitHostPort(address) // it has been checked
	_, err := netip.ParseAddr(host)
	if err == nil || host == "" || IsLoopback(host) {
		return net.Listen("tcp", address)
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	if ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host); err == nil && !slices.ContainsFunc(ips, netip.Addr.IsLoopback) {
		if l, err := new(net.ListenConfig).Listen(ctx, "tcp", address); err == nil {
			return l, nil
		}
	}
	return net.Listen("tcp", ":"+port)
}

// listen opens the listener of a site other than the first, which it reached at first from
// the local address. The site's Address has no host if it is on site 0's machine.
func (m *Member) listen(ctx context.Context, address, first string, local net.Addr) (err error) {
	beside := hostOf(local.String())
	if IsLoopback(beside) && !IsLoopback(hostOf(first)) {
		beside = ""
	}
	if address == "" {
		address = net.JoinHostPort(beside, "0")
	}
	// Ranks that share a machine cannot share the port. A firewall can foresee the second choice.
	host, port, _ := net.SplitHostPort(address) // it has been checked
	number, _ := strconv.Atoi(port)             // or it is a service's name
	m.listener, err = ListenAt(ctx, address)
	for _, other := range []int{number + m.Rank, 0} {
		if err != nil && number != 0 {
			if l, failed := ListenAt(ctx, net.JoinHostPort(host, strconv.Itoa(other))); failed == nil {
				m.listener, err = l, nil
			}
		}
	}
	if err != nil {
		return err
	}
	at := m.listener.Addr().(*net.TCPAddr)
	m.Address = at.String()
	if at.IP.IsUnspecified() {
		if IsLoopback(beside) {
			beside = ""
		}
		m.Address = net.JoinHostPort(beside, strconv.Itoa(at.Port))
	}
	return nil
}

// complete gives an address with no host that by which site 0 was reached.
func complete(address string, first net.Addr) string {
	if host, port, err := net.SplitHostPort(address); err == nil && host == "" {
		return net.JoinHostPort(hostOf(first.String()), port)
	}
	return address
}
