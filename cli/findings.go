package cli

import (
	"fmt"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/internal/io/finding"
	"github.com/timelock-sim/timelock/kernel"
)

// vouchAdvice ends a note about shared memory.
const vouchAdvice = ". If no two objects can use the same one, vouch for that line with \"" + finding.Silencer + " REASON\"."

// applyFindings acts on what vet found. A model whose objects may share memory gives the right result only if they
// run in step, on one thread. So it gets the sequential engine, unless the flags insist on another. If they do, or if
// they ask for checkpoints, the user is warned that the result may be wrong.
func (a *app) applyFindings(f *runFlags, opt *kernel.Options) {
	note := func(text string) {
		if opt.LogLevel != zerolog.Disabled {
			fmt.Fprintln(a.err, "timelock:", render.Printable(text, ""))
		}
	}

	// A study's sites and workers only spread its runs, and its checkpoint only lists them, so those do no harm.
	isSingleRun := !f.asksForStudy()
	modeGiven := f.cmd.Flags().Changed("mode")
	asksForOtherEngine := modeGiven && opt.Mode != kernel.Sequential
	asksForThreads := f.where.Sites > 1 || f.cmd.Flags().Changed("workers") && !modeGiven
	outOfStep := asksForOtherEngine || isSingleRun && asksForThreads
	usesCheckpoints := isSingleRun && opt.Checkpoint+opt.Resume != ""

	if a.findings.Verdict() != finding.Sound {
		if outOfStep || usesCheckpoints {
			a.warnOfSharing()
		} else if !modeGiven {
			note(whySequential(a.findings))
		}
		if !outOfStep {
			opt.Mode = kernel.Sequential
		}
	}

	unkept := a.findings.Of(finding.Unkept)
	if len(unkept) > 0 && opt.Mode == kernel.TimeWarp {
		note("Time Warp lets no client run ahead: " + unkept[0].Brief())
	}
}

// warnOfSharing warns that the result may be wrong, in words that suit vet's verdict.
func (a *app) warnOfSharing() {
	switch a.findings.Verdict() {
	case finding.Shares:
		a.warn("this result cannot be trusted: the model's objects share memory, " +
			"which is right only with --mode sequential, on one site and with no checkpoints")
	case finding.Suspect:
		shared := a.findings.Of(finding.Shared)[0]
		a.warn("this result cannot be trusted unless each object has its own ‘%s’, at %s: vet cannot tell them apart",
			shared.Variable, shared.Place())
	case finding.CannotTell:
		doubt := a.findings.Of(finding.Unsure)[0]
		a.warn("this result is right only if the model's objects share no memory, and vet cannot tell: %s", doubt.Brief())
	}
}

// whySequential says why a model whose verdict is not Sound is given the sequential engine.
func whySequential(found finding.List) string {
	const inStep = "so it runs on the sequential engine, which keeps them in step on one core"
	if found.Verdict() == finding.CannotTell {
		doubt := found.Of(finding.Unsure)[0]
		return fmt.Sprintf("vet cannot tell whether the model's objects share memory, %s: %s", inStep, doubt.Brief())
	}
	verb := "share"
	if found.Verdict() == finding.Suspect {
		verb = "may share"
	}
	shared := found.Of(finding.Shared)[0]
	return fmt.Sprintf("the model's objects %s memory, %s. See ‘%s’, at %s%s",
		verb, inStep, shared.Variable, shared.Place(), vouchAdvice)
}

// explain returns the error for a difference that verify found, with the findings of vet that may be behind it.
func (a *app) explain(d *kernel.Difference) error {
	text := ""
	for _, f := range a.findings {
		if f.Rule != finding.Shown {
			text += "\n  " + f.String()
		}
	}
	if text == "" {
		return d
	}
	return fmt.Errorf("%w\nThese findings of vet may explain it:%s", d, text)
}
