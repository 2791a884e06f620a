#include "rig/preload/client.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { LOCKS = 1024 };

static struct sockaddr_un address = {.sun_family = AF_UNIX};
static char root[sizeof address.sun_path - sizeof VPI_SOCKET + 1] = "/nonexistent";
static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_mutex_t locks[LOCKS]; /* by descriptor, so that threads that share one get their own replies */

static void find_rig(void)
{
    const char *given = getenv("PICYCLER_RIG_ROOT");
    if (given && strlen(given) < sizeof root)
        strcpy(root, given);
    strcpy(stpcpy(address.sun_path, root), VPI_SOCKET);
}

/* Another library's constructor may open a file first, so this cannot be a constructor itself. */
const char *client_root(void)
{
    pthread_once(&once, find_rig);
    return root;
}

/* Asking the kernel keeps this true through dup, exec and every way of closing. */
bool client_owns(int fd)
{
    struct sockaddr_un peer = {0};
    socklen_t size = sizeof peer;
    int saved = errno;
    bool is_local = !getpeername(fd, (struct sockaddr *)&peer, &size) && peer.sun_family == AF_UNIX;
    errno = saved;
    return is_local && client_root() && !strncmp(peer.sun_path, address.sun_path, sizeof peer.sun_path);
}

int client_call(int fd, struct vpi_packet *packet, enum vpi_call call, uint32_t argument, size_t size)
{
    packet->magic = VPI_MAGIC;
    packet->call = call;
    packet->argument = argument;
    packet->result = 0;
    packet->thread = gettid();
    packet->size = size;
    pthread_mutex_lock(&locks[fd % LOCKS]);
    bool answered = TEMP_FAILURE_RETRY(send(fd, packet, VPI_HEADER_BYTES + size, MSG_NOSIGNAL)) > 0 &&
                    TEMP_FAILURE_RETRY(recv(fd, packet, sizeof *packet, 0)) >= VPI_HEADER_BYTES;
    pthread_mutex_unlock(&locks[fd % LOCKS]);
    if (!answered)
        packet->result = -ENODEV;
    if (packet->result >= 0)
        return packet->result;
    errno = -packet->result;
    return -1;
}

int client_open(const char *path, int flags)
{
    client_root();
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | (flags & O_CLOEXEC ? SOCK_CLOEXEC : 0), 0);
    if (fd < 0)
        return -1;
    struct vpi_packet packet;
    size_t size = strnlen(path, VPI_SPI_BYTES);
    memcpy(packet.data, path, size);
    if (TEMP_FAILURE_RETRY(connect(fd, (struct sockaddr *)&address, sizeof address)))
        errno = ENODEV;
    else if (client_call(fd, &packet, VPI_OPEN, 0, size) >= 0)
        return fd;
    close(fd);
    return -1;
}
