package fit

import "fmt"

// Advice says, a sentence at a time, what the fits can be trusted for. sample is the text that names the column itself
// as a distribution.
func (o *Outcome) Advice(sample string) (lines []string) {
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	best := o.Fits[0]
	const alike = 2 // the usual rule of thumb for AIC
	for _, f := range o.Fits[1:] {
		if f.AIC-best.AIC < alike {
			say("%s is about as good, so either will do.", f.Dist)
		}
	}
	if o.NotPositive > 0 {
		say("%d values are 0 or less, which no gamma, Weibull or lognormal gives. --where can leave them out.",
			o.NotPositive)
	}
	if best.Family == "normal" && o.NotPositive == 0 && best.law.Survival(0) < 1-1e-9 {
		say("A normal distribution can give negative values. For a duration, add: within 0..inf")
	}
	if !o.FitsWell {
		say("None fits well: even the best misplaces %.1f%% of the values.", 100*best.KS)
	}
	if !o.Independent {
		say("The values are not independent: each has a correlation of %.2f with the next. Any distribution loses that, "+
			"the sample too. Fit like rows apart, or replay the log.", o.Correlation)
	}
	switch {
	case o.FitsWell && o.Independent:
	case o.Censored > 0:
		say("The sample itself would give too small values, since some were cut short. Try how much the choice of fit matters.")
	default:
		say("To draw from the sample itself, set the parameter to: %s", sample)
	}
	return lines
}

// Advice says whether a Poisson process with these rates is like the log.
func (a *Arrivals) Advice() (lines []string) {
	if a.Unseen != 0 {
		lines = append(lines, fmt.Sprintf("The log has no %v, so the rates there are 0.", a.Unseen))
	}
	if a.Gaps > 0 {
		lines = append(lines, fmt.Sprintf("%d days have no arrivals, though their weekdays are busy. They are left out, "+
			"as holidays or gaps in the log.", a.Gaps))
	}
	switch {
	case a.Dispersion == nil:
		return append(lines, "No weekday comes twice, so the log cannot show whether days vary more than a Poisson process would.")
	case a.Overdispersed:
		return append(lines, fmt.Sprintf("The days vary more than a Poisson process would: their variance is %.1f times as large, "+
			"as if each day's rates were off by about %.0f%%. A model with fixed rates has too few bad days.",
			*a.Dispersion, 100*a.DayStdDev))
	}
	return append(lines, fmt.Sprintf("The days vary as a Poisson process would: their variance is %.1f times as large, "+
		"which chance explains.", *a.Dispersion))
}
