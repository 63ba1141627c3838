// Package site runs a model as several processes, joined by TCP.
//
//	func main() {
//		site.Serve(harbour.Model) // in the other processes, this does not return
//		result, err := site.Run(ctx, harbour.Model, kernel.Options{}, site.Options{Sites: 3})
//		…
//	}
//
// On a cluster, a launcher starts the processes, and each calls [Run] with
// Options.Launched. [Batch] spreads whole runs over the sites instead.
//
// Each pair of sites has one connection. It is TLS 1.3, on which both ends prove that they
// know the run's secret. On it yamux multiplexes one ordered stream for messages and counsels,
// one for signs of life, and one each for input files, checkpoints, records and results.
package site
