#include "dalab/kit/ensemble/ensemble_transform.hpp"

#include <algorithm>

#include "blocks.hpp"
#include "decomposition.hpp"
#include "patches.hpp"
#include "recurrence.hpp"

namespace dalab {
namespace {

using Values = std::span<const std::uint32_t>;
using Solver = EnsembleTransform::Solver;
using Lanes = std::array<double, lanes::count>;

struct alignas(64) Workspace {
  Patches::Search search;
  lanes::Buffer observed;
  lanes::Buffer departures;
  lanes::Buffer anomalies;
  Recurrence recurrence;
  Decomposition decomposition;
};

std::size_t chunks_of(Values values) { return lanes::padded(values.size()) / lanes::count; }

Values chunk(Values values, std::size_t number) {
  values = values.subspan(number * lanes::count);
  return values.first(std::min(values.size(), lanes::count));
}

// How many observations reach each lane.
Lanes counts_of(const Neighbourhood& nearby) {
  const Vector& weights = *nearby.weights;
  Lanes counts{};
  for (std::size_t i = 0; i < weights.size(); i += lanes::count) {
    for (std::size_t lane = 0; lane < lanes::count; ++lane)
      counts[lane] += weights[i + lane] > 0 ? 1 : 0;
  }
  return counts;
}

// The trace of each lane's S'S, and so a bound on its eigenvalues.
Lanes traces_of(const Neighbourhood& nearby, ConstSpan variances) {
  const double* weights = nearby.weights->data();
  lanes::Eight traces{};
  for (const std::uint32_t j : nearby.observations) {
    traces.add(variances[j], lanes::Eight::at(weights));
    weights += lanes::count;
  }
  Lanes result;
  traces.store(result.data());
  return result;
}

LocalProblem gather(const ScaledObservations& all, const Neighbourhood& nearby, Workspace& work) {
  const std::size_t members = all.anomalies.rows;
  const std::size_t size = nearby.observations.size();
  const std::size_t stride = lanes::padded(size);
  double* observed = work.observed.get(members * stride);
  double* departures = work.departures.get(size);
  for (std::size_t j = 0; j < size; ++j) departures[j] = all.departures[nearby.observations[j]];
  const bool contiguous = nearby.observations.back() - nearby.observations.front() + 1 == size;
  for (std::size_t member = 0; member < members; ++member) {
    const double* from = all.anomalies[member].data();
    double* to = observed + member * stride;
    std::fill_n(to + stride - lanes::count, lanes::count, 0.0);
    if (contiguous) {
      std::copy_n(from + nearby.observations.front(), size, to);
    } else {
      for (std::size_t j = 0; j < size; ++j) to[j] = from[nearby.observations[j]];
    }
  }
  return {{observed, members, size, stride, 1}, departures, nearby.weights->data()};
}

// Hands the anomalies of up to eight values to a solver, and stores those that were reached.
template <class Apply>
void transform(MatrixView ensemble, Values values, std::span<const std::uint8_t> reached,
               lanes::Buffer& buffer, Apply& solver) {
  const std::size_t members = ensemble.rows;
  double* anomalies = buffer.get(members * lanes::count);
  bool whole = values.size() == lanes::count;
  for (std::size_t lane = 0; whole && lane < lanes::count; ++lane) {
    whole = values[lane] == values[0] + lane && reached[values[lane]] != 0;
  }
  lanes::Eight total{};
  for (std::size_t member = 0; member < members; ++member) {
    double* row = anomalies + member * lanes::count;
    if (whole) {
      lanes::Eight::at(&ensemble[member][values[0]]).store(row);
    } else {
      for (std::size_t lane = 0; lane < lanes::count; ++lane)
        row[lane] = lane < values.size() ? ensemble[member][values[lane]] : 0;
    }
    total.add(1, lanes::Eight::at(row));
  }
  lanes::Eight mean{};
  mean.add(1 / static_cast<double>(members), total);
  for (std::size_t i = 0; i < members * lanes::count; i += lanes::count)
    lanes::Eight::at(anomalies + i).add(-1, mean).store(anomalies + i);

  solver.apply(anomalies);

  for (std::size_t member = 0; member < members; ++member) {
    double* row = anomalies + member * lanes::count;
    lanes::Eight::at(row).add(1, mean).store(whole ? &ensemble[member][values[0]] : row);
    for (std::size_t lane = 0; !whole && lane < values.size(); ++lane) {
      if (reached[values[lane]] != 0) ensemble[member][values[lane]] = row[lane];
    }
  }
}

}  // namespace

class EnsembleTransform::Implementation {
 public:
  template <class... Layout>
  Implementation(const Threads& threads, std::size_t size, const Layout&... layout)
      : threads_(threads), patches_(layout...), workspaces_(threads.workers()), reached_(size) {}

  std::vector<std::uint32_t> narrow(std::size_t part, std::size_t count) {
    std::vector<std::uint32_t> numbers = patches_.narrow(part, count);
    reached_.resize(numbers.size());
    return numbers;
  }

  Reach reach(std::span<const Location> observations) {
    if (!patches_.set_network(observations)) return reach_;
    used_.assign(observations.size(), 0);
    for_each_patch([&](std::size_t patch, Workspace& work) {
      const Neighbourhood& nearby = patches_.neighbourhood(patch, work.search);
      const Lanes counts = counts_of(nearby);
      const Values values = patches_.values(patch);
      for (std::size_t i = 0; i < values.size(); ++i)
        reached_[values[i]] = counts[i % lanes::count] > 0 ? 1 : 0;
      for (const std::uint32_t j : nearby.observations)
        std::atomic_ref(used_[j]).store(1, std::memory_order_relaxed);
    });
    const auto unless_all = [](Reached flags) {
      return std::ranges::count(flags, 0) > 0 ? flags : Reached();
    };
    return reach_ = {unless_all(reached_), unless_all(used_)};
  }

  void analyse(MatrixView ensemble, const ScaledObservations& observations, Solver solver) {
    reach(observations.locations);
    variances_.assign(observations.departures.size(), 0);
    for_each_block(observations.anomalies, threads_, [&](std::size_t first, std::size_t size) {
      for (std::size_t member = 0; member < ensemble.rows; ++member) {
        const ConstSpan row = observations.anomalies[member];
        for (std::size_t j = first; j < first + size; ++j) variances_[j] += row[j] * row[j];
      }
    });
    if (!is_sane(variances_) || !is_sane(observations.departures)) {
      throw Diverged("the ensemble's values for the observations blew up");
    }
    for_each_patch([&](std::size_t patch, Workspace& work) {
      analyse_patch(patch, ensemble, observations, solver, work);
    });
  }

 private:
  template <class Work>
  void for_each_patch(Work work) {
    threads_.share(patches_.size(), 8, [&](auto begin, auto end, auto worker) {
      for (std::size_t patch = begin; patch < end; ++patch) work(patch, workspaces_[worker]);
    });
  }

  void analyse_patch(std::size_t patch, MatrixView ensemble, const ScaledObservations& observations,
                     Solver solver, Workspace& work) {
    const Values values = patches_.values(patch);
    const Neighbourhood& nearby = patches_.neighbourhood(patch, work.search);
    if (nearby.observations.empty()) return;
    const Lanes traces = traces_of(nearby, variances_);
    const LocalProblem problem = gather(observations, nearby, work);
    const double bound = std::ranges::max(traces);
    if (solver == Solver::cheapest || bound > ChebyshevSeries::largest_bound) {
      if (solver != Solver::jacobi) solver = cheapest(problem, values, bound, nearby);
    }
    if (solver == Solver::recurrence_on_observations || solver == Solver::recurrence_on_members) {
      using Among = Recurrence::Among;
      work.recurrence.prepare(
          problem, solver == Solver::recurrence_on_members ? Among::members : Among::observations,
          bound);
      for (std::size_t number = 0; number < chunks_of(values); ++number) {
        transform(ensemble, chunk(values, number), reached_, work.anomalies, work.recurrence);
      }
      return;
    }
    for_each_domain(values, [&](std::size_t lane, Values domain) {
      if (reached_[domain[0]] == 0) return;
      if (solver == Solver::jacobi || traces[lane] > Decomposition::largest_trace_for_gram) {
        work.decomposition.prepare_by_rotations(problem, lane);
      } else {
        work.decomposition.prepare_by_gram(problem, lane);
      }
      apply_decomposition(ensemble, domain, work);
    });
  }

  template <class Visit>
  void for_each_domain(Values values, Visit visit) const {
    if (values.size() > lanes::count) return visit(0, values);
    for (std::size_t first = 0, end = 0; first < values.size(); first = end) {
      while (end < values.size() && patches_.same_domain(values[first], values[end])) ++end;
      visit(first, values.subspan(first, end - first));
    }
  }

  Solver cheapest(const LocalProblem& problem, Values values, double bound,
                  const Neighbourhood& nearby) const {
    if (bound > ChebyshevSeries::largest_bound) return Solver::eigen;
    const std::size_t chunks = chunks_of(values);
    const double members = Recurrence::cost(problem, Recurrence::Among::members, bound, chunks);
    const double observed =
        Recurrence::cost(problem, Recurrence::Among::observations, bound, chunks);
    const Solver recurrence =
        members < observed ? Solver::recurrence_on_members : Solver::recurrence_on_observations;
    if (std::min(members, observed) < 5000) return recurrence;  // Too little to be worth weighing.
    const Lanes counts = counts_of(nearby);
    double eigen = 0;
    for_each_domain(values, [&](std::size_t lane, Values domain) {
      eigen += Decomposition::cost(problem.members(), static_cast<std::size_t>(counts[lane]),
                                   chunks_of(domain));
    });
    return eigen < std::min(members, observed) ? Solver::eigen : recurrence;
  }

  // A lone domain leaves the other threads idle, so they share its values.
  void apply_decomposition(MatrixView ensemble, Values domain, Workspace& work) {
    const bool alone = patches_.size() == 1;
    (alone ? threads_ : one_thread())
        .share(chunks_of(domain), 32, [&](auto begin, auto end, auto worker) {
          lanes::Buffer& buffer = (alone ? workspaces_[worker] : work).anomalies;
          for (std::size_t number = begin; number < end; ++number) {
            transform(ensemble, chunk(domain, number), reached_, buffer, work.decomposition);
          }
        });
  }

  const Threads& threads_;
  Patches patches_;
  std::vector<Workspace> workspaces_;
  std::vector<std::uint8_t> reached_;
  std::vector<std::uint8_t> used_;
  Reach reach_;
  Vector variances_;
};

void ScaledObservations::assign(const Observations& observations, MatrixView observed,
                                ConstSpan mean, const Threads& threads) {
  const double root = std::sqrt(static_cast<double>(observed.rows - 1));
  locations = observations.locations;
  anomalies = observed;
  departures.resize(observations.size());
  for_each_block(observed, threads, [&](std::size_t first, std::size_t size) {
    const std::size_t end = first + size;
    for (std::size_t j = first; j < end; ++j)
      departures[j] = 1 / (root * observations.error_std[j]);
    for (std::size_t member = 0; member < observed.rows; ++member) {
      const Span row = observed[member];
      for (std::size_t j = first; j < end; ++j) row[j] = (row[j] - mean[j]) * departures[j];
    }
    for (std::size_t j = first; j < end; ++j) departures[j] *= observations.values[j] - mean[j];
  });
  for (const Batch& batch : observations.batches) {
    if (batch.correlation == nullptr) continue;
    batch.correlation->whiten(batch.of(departures));
    for (std::size_t member = 0; member < observed.rows; ++member)
      batch.correlation->whiten(batch.of(anomalies[member]));
  }
}

EnsembleTransform::EnsembleTransform(std::size_t size, const Threads& threads)
    : implementation_(std::make_unique<Implementation>(threads, size, size)) {}

EnsembleTransform::EnsembleTransform(const Space& space, std::span<const Location> locations,
                                     const Localization& localization, const Threads& threads)
    : implementation_(std::make_unique<Implementation>(threads, locations.size(), space, locations,
                                                       localization)) {}

EnsembleTransform::~EnsembleTransform() = default;
EnsembleTransform::EnsembleTransform(EnsembleTransform&&) noexcept = default;
EnsembleTransform& EnsembleTransform::operator=(EnsembleTransform&&) noexcept = default;

void EnsembleTransform::analyse(MatrixView ensemble, const ScaledObservations& observations,
                                Solver solver) {
  implementation_->analyse(ensemble, observations, solver);
}

std::vector<std::uint32_t> EnsembleTransform::narrow(std::size_t part, std::size_t count) {
  return implementation_->narrow(part, count);
}

EnsembleTransform::Reach EnsembleTransform::reach(std::span<const Location> observations) {
  return implementation_->reach(observations);
}

}  // namespace dalab
