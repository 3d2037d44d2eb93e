// The ensemble transform analysis with the symmetric square root (Hunt et al. 2007), for each
// location with the observations near it, or for the whole state at once.
#pragma once

#include <memory>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/ensemble/ensemble.hpp"
#include "dalab/kit/space/localization.hpp"

namespace dalab {

/// With Y the members' anomalies in observation space and d the departures of their mean, both
/// whitened, and divided by sqrt(members - 1).
struct DALAB_API ScaledObservations {
  MatrixView anomalies;  ///< Y, a member in each row.
  Vector departures;
  std::span<const Location> locations;

  /// From the members' values and their mean. It turns `observed` itself into the anomalies.
  void assign(const Observations& observations, MatrixView observed, ConstSpan mean,
              const Threads& threads = one_thread());
};

class DALAB_API EnsembleTransform {
 public:
  /// All give the same analysis to about 1e-12. The choice is there for tests and benchmarks.
  enum class Solver { cheapest, recurrence_on_observations, recurrence_on_members, eigen, jacobi };

  /// Analyses `size` values with all observations.
  EnsembleTransform(std::size_t size, const Threads& threads);

  /// Analyses a value at each of `locations`. A weight multiplies an inverse error variance.
  EnsembleTransform(const Space& space, std::span<const Location> locations,
                    const Localization& localization, const Threads& threads);

  ~EnsembleTransform();
  EnsembleTransform(EnsembleTransform&&) noexcept;
  EnsembleTransform& operator=(EnsembleTransform&&) noexcept;

  /// Turns a prior ensemble into the posterior.
  void analyse(MatrixView ensemble, const ScaledObservations& observations,
               Solver solver = Solver::cheapest);

  /// Leaves this object one of `count` compact parts of its values, which it analyses to the same
  /// bits as before. Returns their rising numbers; an ensemble then has only those columns.
  std::vector<std::uint32_t> narrow(std::size_t part, std::size_t count);

  struct Reach {
    Reached values;        ///< The others are left unchanged.
    Reached observations;  ///< Those that reach any value.
  };

  /// Valid until the next call with observations at other places.
  Reach reach(std::span<const Location> observations);

 private:
  class Implementation;
  std::unique_ptr<Implementation> implementation_;
};

}  // namespace dalab
