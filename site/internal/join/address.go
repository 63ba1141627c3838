package join

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"
)

// IsLoopback reports whether a host is written as a loopback address. It does not look names up, since what they stand
// for differs between machines.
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
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err == nil && !slices.ContainsFunc(ips, netip.Addr.IsLoopback) {
		if l, err := new(net.ListenConfig).Listen(ctx, "tcp", address); err == nil {
			return l, nil
		}
	}
	return net.Listen("tcp", ":"+port)
}

// listen opens the listener of a site other than the first, and sets its Address. address is where the user wants it,
// if anywhere. first is where the site reached site 0, and local is its own end of that connection. Address has no
// host if the site is on site 0's machine, and the others then fill one in (see withHost).
func (m *Member) listen(ctx context.Context, address, first string, local net.Addr) (err error) {
	beside := hostOf(local.String())
	if IsLoopback(beside) && !IsLoopback(hostOf(first)) {
		beside = ""
	}
	if address == "" {
		address = net.JoinHostPort(beside, "0")
	}
	// Sites on one machine cannot share a port. So if the port is taken, the site tries the port plus its rank, which
	// a firewall can allow for, and then any port.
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

// withHost gives an address that lacks a host the one by which site 0 was reached.
func withHost(address string, first net.Addr) string {
	if host, port, err := net.SplitHostPort(address); err == nil && host == "" {
		return net.JoinHostPort(hostOf(first.String()), port)
	}
	return address
}
