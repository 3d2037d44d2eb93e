#include "patch_solver.hpp"

#include <algorithm>

namespace dalab {
namespace {

using Lanes = PatchSolver::Lanes;
using Solver = PatchSolver::Solver;
using Among = Recurrence::Among;

/// A patch with no deeper domain than this is fetched whole.
constexpr std::size_t most_fetched = 512;

std::size_t chunks_of(std::size_t values) { return lanes::padded(values) / lanes::count; }

// The trace of each lane's S'S, and so a bound on its eigenvalues.
Lanes traces_of(const PatchSolver::Task& task) {
  const double* weights = task.nearby.weights->data();
  lanes::Eight traces{};
  for (const std::uint32_t j : task.nearby.observations) {
    traces.add(task.variances[j], lanes::Eight::at(weights));
    weights += lanes::count;
  }
  Lanes result;
  traces.store(result.data());
  return result;
}

Solver cheapest(const PatchSolver::Task& task, const Lanes& counts, double bound) {
  const std::size_t depth = task.patch.depth();
  if (bound > ChebyshevSeries::largest_bound || depth > most_fetched) return Solver::tridiagonal;
  const LocalProblem problem = task.problem();
  const double members = Recurrence::cost(problem, Among::members, bound, depth);
  const double observed = Recurrence::cost(problem, Among::observations, bound, depth);
  double reduced = 0;
  for (std::size_t lane = 0; lane < task.patch.domains.size(); ++lane) {
    if (counts[lane] == 0) continue;
    reduced += Reduction::cost(problem.members(), static_cast<std::size_t>(counts[lane]),
                               chunks_of(task.patch.values(lane).size()));
    if (reduced > std::min(members, observed))
      return members < observed ? Solver::recurrence_on_members
                                : Solver::recurrence_on_observations;
  }
  return Solver::tridiagonal;
}

}  // namespace

Lanes PatchSolver::counts_of(const Neighbourhood& nearby) {
  const Vector& weights = *nearby.weights;
  lanes::Eight counts{};
  for (std::size_t i = 0; i < weights.size(); i += lanes::count) {
    counts = counts.map(
        [](lanes::Pack count, lanes::Pack weight) { return weight > 0 ? count + 1 : count; },
        lanes::Eight::at(&weights[i]));
  }
  Lanes result;
  counts.store(result.data());
  return result;
}

void PatchSolver::analyse(const Task& task, const Result& result, Solver solver,
                          const Threads& threads) {
  const Lanes counts = counts_of(task.nearby);
  const Lanes traces = traces_of(task);
  const double bound = std::ranges::max(traces);
  if (solver == Solver::cheapest ||
      (solver != Solver::jacobi && bound > ChebyshevSeries::largest_bound))
    solver = cheapest(task, counts, bound);
  if (solver == Solver::tridiagonal || solver == Solver::jacobi)
    return by_domain(task, counts, traces, solver == Solver::jacobi, result, threads);
  recurrence_.prepare(
      task.problem(),
      solver == Solver::recurrence_on_members ? Among::members : Among::observations, bound);
  by_recurrence(task, counts, result.ensemble);
  for (std::size_t lane = 0; !result.dfs.empty() && lane < task.patch.domains.size(); ++lane) {
    if (counts[lane] > 0) factor(task, lane, false, result.dfs);
  }
}

void PatchSolver::factor(const Task& task, std::size_t lane, bool is_rotated, Span dfs) {
  is_rotated ? rotations_.prepare(task.problem(), lane) : reduction_.reduce(task.problem(), lane);
  if (dfs.empty()) return;
  const double own = is_rotated ? rotations_.degrees_of_freedom() : reduction_.degrees_of_freedom();
  for (const std::uint32_t value : task.patch.values(lane)) dfs[value] = own;
}

// A chunk has one value of each domain.
void PatchSolver::by_recurrence(const Task& task, const Lanes& counts, MatrixView ensemble) {
  for (std::size_t k = 0, depth = task.patch.depth(); k < depth; ++k) {
    block_.clear(1);
    for (std::size_t lane = 0; lane < task.patch.domains.size(); ++lane) {
      const Patches::Values values = task.patch.values(lane);
      if (counts[lane] > 0 && k < values.size()) block_.set(lane, values[k]);
    }
    block_.load(ensemble);
    recurrence_.apply(block_.chunk(0));
    block_.store(ensemble);
  }
}

// A chunk has eight values of one domain.
void PatchSolver::by_domain(const Task& task, const Lanes& counts, const Lanes& traces,
                            bool rotates, const Result& result, const Threads& threads) {
  const MatrixView ensemble = result.ensemble;
  const Patches::Patch& patch = task.patch;
  const std::size_t depth = patch.depth();
  std::array<std::size_t, lanes::count + 1> starts{};
  for (std::size_t lane = 0; lane < patch.domains.size(); ++lane)
    starts[lane + 1] = starts[lane] + (counts[lane] > 0 ? chunks_of(patch.values(lane).size()) : 0);
  if (depth <= most_fetched) {  // Neighbouring columns share their cache lines.
    block_.clear(starts[patch.domains.size()]);
    for (std::size_t k = 0; k < depth; ++k) {
      for (std::size_t lane = 0; lane < patch.domains.size(); ++lane) {
        if (counts[lane] > 0 && k < patch.values(lane).size())
          block_.set(starts[lane] * lanes::count + k, patch.values(lane)[k]);
      }
    }
    block_.load(ensemble);
  }

  for (std::size_t lane = 0; lane < patch.domains.size(); ++lane) {
    if (counts[lane] == 0) continue;
    const Patches::Values values = patch.values(lane);
    const bool is_rotated = rotates || traces[lane] > Reduction::largest_trace;
    factor(task, lane, is_rotated, result.dfs);
    if (!is_rotated) reduction_.prepare(values.size());
    const auto apply = [&](double* anomalies, std::size_t chunks) {
      is_rotated ? rotations_.apply(anomalies, chunks) : reduction_.apply(anomalies, chunks);
    };
    if (depth <= most_fetched) {
      apply(block_.chunk(starts[lane]), chunks_of(values.size()));
      continue;
    }
    constexpr std::size_t piece = 6 * lanes::count;
    threads.share((values.size() + piece - 1) / piece, 8,
                  [&](auto begin, auto end, auto /*worker*/) {
                    ValueBlock block;
                    for (std::size_t first = begin * piece; first < end * piece; first += piece) {
                      const std::size_t size = std::min(piece, values.size() - first);
                      block.clear(chunks_of(size));
                      for (std::size_t i = 0; i < size; ++i) block.set(i, values[first + i]);
                      block.load(ensemble);
                      apply(block.chunk(0), chunks_of(size));
                      block.store(ensemble);
                    }
                  });
  }
  if (depth <= most_fetched) block_.store(ensemble);
}

}  // namespace dalab
