// What the host asks of MPI. The calls are in a library of their own, which is loaded only under a
// launcher, so that a plain run needs no MPI.
#pragma once

#include <memory>
#include <optional>

#include "dalab/views.hpp"

namespace dalab::host {

/// Only the thread that made it may call it.
class Transport {
 public:
  enum class Topic : std::uint8_t { request, scheduling, failure, snapshot };

  struct Message {
    std::size_t from;
    Vector values;
  };

  virtual ~Transport() = default;

  virtual std::size_t count() const = 0;
  virtual std::size_t rank() const = 0;

  /// How many ranks share this machine.
  virtual std::size_t local_count() const = 0;

  /// All ranks call these two together. The first is as `Ranks::exchange`.
  virtual void exchange(std::span<const ConstSpan> outgoing, std::span<const Span> incoming) = 0;
  virtual double highest(double own) = 0;

  virtual void send(std::size_t to, Topic topic, ConstSpan values) = 0;

  /// A message that has come, from one rank or from any.
  virtual std::optional<Message> poll(Topic topic, std::optional<std::size_t> from) = 0;

  /// Ends all ranks.
  [[noreturn]] virtual void abort(int status) = 0;
};

/// Waits without keeping a core busy.
Vector receive(Transport& transport, Transport::Topic topic, std::size_t from);

/// Null unless a launcher has started several ranks. Throws if this dalab has no MPI then.
std::unique_ptr<Transport> join_ranks();

}  // namespace dalab::host
