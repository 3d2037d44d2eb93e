#include "dalab/kit/ensemble_transform.hpp"

#include <algorithm>

#include "decomposition.hpp"
#include "patches.hpp"
#include "recurrence.hpp"

namespace dalab {
namespace {

using Values = std::span<const std::uint32_t>;
using Solver = EnsembleTransform::Solver;
using Lanes = std::array<double, lanes::count>;

struct alignas(64) Workspace {
  Neighbourhood neighbourhood;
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

LocalProblem gather(const ScaledObservations& all, const Neighbourhood& nearby, Workspace& work) {
  const std::size_t members = all.anomalies.rows();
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
  return {{observed, members, size, stride, 1}, departures, nearby.weights.data()};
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
  Lanes mean{};
  for (std::size_t member = 0; member < members; ++member) {
    Lanes row{};
    if (whole) {
      std::copy_n(&ensemble[member][values[0]], lanes::count, row.begin());
    } else {
      for (std::size_t lane = 0; lane < values.size(); ++lane) {
        row[lane] = ensemble[member][values[lane]];
      }
    }
    for (std::size_t lane = 0; lane < lanes::count; ++lane) mean[lane] += row[lane];
    std::ranges::copy(row, anomalies + member * lanes::count);
  }
  for (double& value : mean) value /= static_cast<double>(members);
  for (std::size_t i = 0; i < members * lanes::count; i += lanes::count) {
    for (std::size_t lane = 0; lane < lanes::count; ++lane) anomalies[i + lane] -= mean[lane];
  }

  solver.apply(anomalies);

  for (std::size_t member = 0; member < members; ++member) {
    Lanes row{};
    for (std::size_t lane = 0; lane < lanes::count; ++lane) {
      row[lane] = mean[lane] + anomalies[member * lanes::count + lane];
    }
    if (whole) {
      std::ranges::copy(row, &ensemble[member][values[0]]);
      continue;
    }
    for (std::size_t lane = 0; lane < values.size(); ++lane) {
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

  void analyse(MatrixView ensemble, const ScaledObservations& observations, Solver solver) {
    patches_.set_network(observations.locations);
    variances_.assign(observations.departures.size(), 0);
    for (std::size_t member = 0; member < ensemble.rows; ++member) {
      const ConstSpan row = observations.anomalies[member];
      for (std::size_t j = 0; j < row.size(); ++j) variances_[j] += row[j] * row[j];
    }
    if (!is_sane(variances_) || !is_sane(observations.departures)) {
      throw Diverged("the ensemble's values for the observations blew up");
    }
    threads_.share(patches_.size(), 8, [&](auto begin, auto end, auto worker) {
      for (std::size_t patch = begin; patch < end; ++patch) {
        analyse_patch(patch, ensemble, observations, solver, workspaces_[worker]);
      }
    });
  }

  std::span<const std::uint8_t> reached() const { return reached_; }

 private:
  void analyse_patch(std::size_t patch, MatrixView ensemble, const ScaledObservations& observations,
                     Solver solver, Workspace& work) {
    const Values values = patches_.values(patch);
    const Neighbourhood& nearby = patches_.neighbourhood(patch, work.neighbourhood);
    Lanes traces{};  // Of S'S, so a bound on its eigenvalues.
    Lanes counts{};
    for (std::size_t j = 0; j < nearby.observations.size(); ++j) {
      for (std::size_t lane = 0; lane < lanes::count; ++lane) {
        const double weight = nearby.weights[j * lanes::count + lane];
        traces[lane] += weight * variances_[nearby.observations[j]];
        counts[lane] += weight > 0 ? 1 : 0;
      }
    }
    for (std::size_t i = 0; i < values.size(); ++i) {
      reached_[values[i]] = counts[i % lanes::count] > 0 ? 1 : 0;
    }
    if (nearby.observations.empty()) return;

    const LocalProblem problem = gather(observations, nearby, work);
    const double bound = std::ranges::max(traces);
    if (solver == Solver::cheapest || bound > ChebyshevSeries::largest_bound) {
      if (solver != Solver::jacobi) solver = cheapest(problem, values, bound, counts);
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
      if (counts[lane] == 0) return;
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
                  const Lanes& counts) const {
    if (bound > ChebyshevSeries::largest_bound) return Solver::eigen;
    const std::size_t chunks = chunks_of(values);
    const double members = Recurrence::cost(problem, Recurrence::Among::members, bound, chunks);
    const double observed =
        Recurrence::cost(problem, Recurrence::Among::observations, bound, chunks);
    double eigen = 0;
    for_each_domain(values, [&](std::size_t lane, Values domain) {
      eigen += Decomposition::cost(problem.members(), static_cast<std::size_t>(counts[lane]),
                                   chunks_of(domain));
    });
    if (eigen < std::min(members, observed)) return Solver::eigen;
    return members < observed ? Solver::recurrence_on_members : Solver::recurrence_on_observations;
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
  Vector variances_;
};

void ScaledObservations::assign(const Observations& observations, ConstMatrixView observed,
                                ConstSpan mean) {
  const std::size_t size = observations.size();
  const double root = std::sqrt(static_cast<double>(observed.rows - 1));
  locations = observations.locations;
  anomalies.resize(observed.rows, size);
  departures.resize(size);
  for (std::size_t j = 0; j < size; ++j) departures[j] = 1 / (root * observations.error_std[j]);
  for (std::size_t member = 0; member < observed.rows; ++member) {
    const ConstSpan from = observed[member];
    const Span to = anomalies[member];
    for (std::size_t j = 0; j < size; ++j) to[j] = (from[j] - mean[j]) * departures[j];
  }
  for (std::size_t j = 0; j < size; ++j) departures[j] *= observations.values[j] - mean[j];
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

std::span<const std::uint8_t> EnsembleTransform::reached() const {
  return implementation_->reached();
}

}  // namespace dalab
