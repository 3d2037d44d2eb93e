// Deals numbered jobs to the ranks as they come free. Rank 0 deals, and works too.
#pragma once

#include <functional>

#include "mpi/transport.hpp"

namespace dalab::host {

/// Where a process gets its jobs, and leaves their results. Any thread may call these.
struct JobSource {
  std::function<std::optional<std::size_t>()> next;
  std::function<void(std::size_t job, Vector result)> deliver;

  /// For an exception that must end all ranks.
  std::function<void(std::exception_ptr)> fail;
};

struct JobQueue {
  std::size_t jobs;

  /// Does jobs until there are none. It gets a thread of its own.
  std::function<void(const JobSource&)> work;

  /// On rank 0: takes a result.
  std::function<void(std::size_t job, ConstSpan result)> accept;

  /// Does not return.
  std::function<void(std::exception_ptr)> abort;
};

/// All ranks call it. An interruption of any reaches all.
void schedule_jobs(Transport& transport, const JobQueue& queue);

}  // namespace dalab::host
