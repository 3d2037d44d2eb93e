#include "mpi/transport.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <cstdlib>
#include <thread>

#include "dalab/kit/authoring/process.hpp"
#include "dalab/kit/files/text.hpp"

namespace dalab::host {
namespace {

bool is_several(const char* variable) {
  const char* value = std::getenv(variable);
  return value != nullptr && parse_number(value).value_or(0) > 1;
}

// By Open MPI's mpirun, by MPICH's or Slurm's PMI, or by Slurm's PMIx.
bool is_launched() {
  return is_several("OMPI_COMM_WORLD_SIZE") || is_several("PMI_SIZE") ||
         (std::getenv("PMIX_RANK") != nullptr && is_several("SLURM_STEP_NUM_TASKS"));
}

}  // namespace

Vector receive(Transport& transport, Transport::Topic topic, std::size_t from) {
  for (int pause = 1;; pause = std::min(2 * pause, 2000)) {
    if (auto message = transport.poll(topic, from)) return std::move(message->values);
    std::this_thread::sleep_for(std::chrono::microseconds(pause));
  }
}

std::unique_ptr<Transport> join_ranks() {
  if (!is_launched()) return nullptr;
  const std::filesystem::path path = installation_root() / "lib" / "dalab" / "mpi.so";
  if (!exists(path)) {
    throw std::runtime_error(
        "this dalab was built without MPI; './dev mpi' installs it and builds again");
  }
  // MPI's own components look for its symbols among the global ones.
  void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_GLOBAL);
  void* entry = library != nullptr ? dlsym(library, "dalab_join_ranks") : nullptr;
  if (entry == nullptr)
    throw std::runtime_error(fmt::format("MPI cannot be loaded: {}", dlerror()));
  std::unique_ptr<Transport> transport(reinterpret_cast<Transport* (*)()>(entry)());
  if (transport->count() > 1) return transport;
  throw std::runtime_error("the launcher is of another MPI than the one that dalab was built with");
}

}  // namespace dalab::host
