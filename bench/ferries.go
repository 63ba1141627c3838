package main

// ferryRows run a network of 256 ports, in which some 400,000 lorries ride.
func (b *bench) ferryRows() []comparison {
	large := func(how string) side { return long(b.ours("ferries --set side=16 --set ferries=14", how)) }
	return []comparison{
		speed("`ferries`, 256 ports, default workers", large(""), named("1 worker", large(one)), 1.6),
		speed("`ferries`, 256 ports, 2 sites", large(twoSites), named("1 site", large(one)), 0),
	}
}
