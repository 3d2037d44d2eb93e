// One run on several processes. A plugin needs no MPI for it.
#pragma once

#include <memory>

#include "dalab/method.hpp"

namespace dalab {

/// The processes of a distributed run. All make the same calls in the same order, on the thread
/// that runs the method. If one of them throws, the others' next `exchange` throws the same.
class DALAB_API Ranks {
 public:
  virtual ~Ranks() = default;

  virtual std::size_t count() const = 0;

  /// This process's number, from 0.
  virtual std::size_t rank() const = 0;

  /// Sends `outgoing[r]` to rank r, this one included, and fills `incoming[r]` from it. Sender and
  /// receiver must agree on each length.
  virtual void exchange(std::span<const ConstSpan> outgoing,
                        std::span<const Span> incoming) const = 0;

  /// The consecutive items, members for instance, that fall to a rank. There may be none.
  struct Share {
    std::size_t first = 0;
    std::size_t size = 0;
  };

  Share share(std::size_t items, std::size_t of_rank) const {
    const std::size_t first = (of_rank * items + count() - 1) / count();
    return {first, ((of_rank + 1) * items + count() - 1) / count() - first};
  }

  Share share(std::size_t items) const { return share(items, rank()); }
};

/// A capability of an ensemble method.
class DALAB_API Distributable {
 public:
  static constexpr std::string_view name = "distribution", phrase = "a form for several processes";
  virtual ~Distributable() = default;

  /// This rank's part of a method that gives the same bits as this one, and does not outlive it.
  /// Its record has whole means, variances and departures, but of the ensembles only the
  /// posterior, with the rank's share of the members. If it is `Persistent`, each rank saves and
  /// restores what it holds, and what has one name is the same on all.
  virtual std::unique_ptr<Method> distribute(const Ranks& ranks) const = 0;
};

}  // namespace dalab
